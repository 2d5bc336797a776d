// Usage: node test/support/llama-cpp-install.js
// PyPI has llama.cpp as source only. This compiles no more of it than the tests need, and without optimization.
import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";

const switchedOff = [
  ...["LLAMA_BUILD_TESTS", "LLAMA_BUILD_EXAMPLES", "LLAMA_BUILD_APP", "LLAMA_ALL_WARNINGS", "LLAMA_OPENSSL"],
  ...["GGML_NATIVE", "GGML_OPENMP", "GGML_LLAMAFILE", "GGML_CCACHE"],
  // The build would download its web page.
  "LLAMA_USE_PREBUILT_UI",
];

const cmakeArguments = [
  ...switchedOff.map((option) => `-D${option}=OFF`),
  ...["C", "CXX"].map((language) => `-DCMAKE_${language}_FLAGS_RELEASE=-O0`),
];

const installer = fileURLToPath(new URL("../../.ci/install-python", import.meta.url));
const { status } = spawnSync(installer, ["llama-cpp/server"], {
  stdio: "inherit",
  env: { ...process.env, CMAKE_ARGS: cmakeArguments.join(" "), LLAMA_CPP_BUILD_JOBS: String(availableParallelism()) },
});
process.exitCode = status ?? 1;
