"""With `routes`, prints the routes of the installed MLServer. With a URL, drives Triton's own client against it."""

import json
import sys


def routes():
    from mlserver import Settings
    from mlserver.rest.app import create_app

    app = create_app(Settings(metrics_endpoint=None), None, None)
    return [[method, route.path] for route in app.routes for method in route.methods]


def story(url, tokens):
    import numpy
    import tritonclient.http as triton
    from tritonclient.utils import InferenceServerException

    client = triton.InferenceServerClient(url.removeprefix("http://"))
    carl, rita = ({"Authorization": tokens[name], "Content-Type": "application/json"} for name in ("carl", "rita"))
    client.load_model("iris", headers=carl)

    flowers = triton.InferInput("flowers", [2, 4], "FP64")
    flowers.set_data_from_numpy(numpy.array([[5.1, 3.5, 1.4, 0.2], [7.7, 3.0, 6.1, 2.3]]), binary_data=False)
    outputs = [triton.InferRequestedOutput("predict", binary_data=False)]
    result = client.infer("iris", [flowers], outputs=outputs, headers=rita)
    seen = {"live": client.is_server_live(), "classes": result.as_numpy("predict").flatten().tolist()}
    try:
        client.unload_model("iris", headers=rita)
    except InferenceServerException as error:
        seen["refusal"] = str(error)
    client.unload_model("iris", headers=carl)
    seen["readyAtEnd"] = client.is_model_ready("iris", headers=carl)
    return seen


print(json.dumps(routes() if sys.argv[1] == "routes" else story(sys.argv[1], json.loads(sys.argv[2]))))
