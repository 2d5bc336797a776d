"""Uses MLflow's registry through its official client, as each of the callers in argv, and prints what happened."""

import json
import os
import sys

import mlflow
from mlflow.exceptions import MlflowException

tokens = json.loads(sys.argv[1])
seen = {}


class Scaler(mlflow.pyfunc.PythonModel):
    def __init__(self, factor):
        self.factor = factor

    def predict(self, context, model_input, params=None):
        return [value * self.factor for value in model_input]


def become(name):
    os.environ["MLFLOW_TRACKING_TOKEN"] = tokens[name]


def register(caller, factor, name):
    become(caller)
    mlflow.set_experiment(f"work of {caller}")
    with mlflow.start_run():
        logged = mlflow.pyfunc.log_model(name="model", python_model=Scaler(factor), pip_requirements=[])
    return mlflow.register_model(logged.model_uri, name).version


def refusal(action):
    try:
        action()
    except MlflowException as error:
        return error.error_code


client = mlflow.MlflowClient()
seen["versions"] = [register("carl", 2, "scaler"), register("cleo", 3, "scaler")]
seen["deletingAnothers"] = refusal(lambda: client.delete_model_version("scaler", "1"))
carls_logged_model = client.get_model_version("scaler", "1").source
seen["registeringAnothers"] = refusal(lambda: mlflow.register_model(carls_logged_model, "borrowed"))
seen["borrowed"] = client.get_model_version("borrowed", "1").version
seen["copy"] = client.copy_model_version("models:/scaler/1", "scaler-copy").version

become("rita")
seen["predictions"] = [mlflow.pyfunc.load_model(f"models:/{uri}").predict([7]) for uri in ("scaler/2", "scaler-copy/1")]

register("nora", 5, "north-scaler")
client.set_registered_model_alias("north-scaler", "champion", "1")
seen["byAlias"] = mlflow.pyfunc.load_model("models:/north-scaler@champion").predict([7])
seen["missingPrompt"] = mlflow.genai.load_prompt("greeting", version=1, allow_missing=True)
mlflow.genai.register_prompt("greeting", "Hello, {{name}}")
seen["prompt"] = mlflow.genai.load_prompt("prompts:/greeting/1").format(name="Nora")

become("sam")
seen["loadingAnothers"] = refusal(lambda: mlflow.pyfunc.load_model("models:/north-scaler/1"))
seen["promptsOfSam"] = [prompt.name for prompt in mlflow.genai.search_prompts()]
print(json.dumps(seen))
