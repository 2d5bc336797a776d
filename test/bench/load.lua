-- Arguments: a file of Authorization values, the method, the body, the expected status, and a pause in milliseconds.
local requests, position, expected = {}, 0, 200
local threads = {}
unexpected = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  for credential in io.lines(args[1]) do
    local headers = { ["Authorization"] = credential, ["Content-Type"] = "application/json" }
    table.insert(requests, wrk.format(args[2], nil, headers, args[3] ~= "" and args[3] or nil))
  end
  expected = tonumber(args[4])
  local pause = tonumber(args[5])
  delay = pause > 0 and function() return pause end or nil
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function response(status)
  if status ~= expected then
    unexpected = unexpected + 1
  end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format('\n{"requests":%d,"wrong":%d,"seconds":%f,"p50":%d,"p99":%d}\n',
    summary.requests, threads[1]:get("unexpected") + errors.connect + errors.read + errors.write + errors.timeout,
    summary.duration / 1e6, latency:percentile(50), latency:percentile(99)))
end
