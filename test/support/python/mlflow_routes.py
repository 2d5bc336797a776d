"""Saves a model that doubles its input, and prints every [method, path] of MLflow's tracking and scoring servers."""

import json
import sys

import mlflow
from fastapi.routing import iter_route_contexts
from mlflow.pyfunc import scoring_server
from mlflow.server import app as flask_app
from mlflow.server.fastapi_app import app as fastapi_app


class Doubler(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input, params=None):
        return model_input * 2


folder = sys.argv[1]
mlflow.pyfunc.save_model(folder, python_model=Doubler(), pip_requirements=[])
scoring_app = scoring_server.init(mlflow.pyfunc.load_model(folder))

routes = [(rule.methods, rule.rule) for rule in flask_app.url_map.iter_rules()]
for app in (fastapi_app, scoring_app):
    # The one route without a path is the mounted Flask app. One without methods is a WebSocket.
    routes += [(route.methods or {"GET"}, route.path) for route in iter_route_contexts(app.routes) if route.path]

# The frameworks add HEAD and OPTIONS to routes by themselves, and no profile lists those.
print(json.dumps([[method, path] for methods, path in routes for method in sorted(methods - {"HEAD", "OPTIONS"})]))
