"""Two teams use MLflow's own client. Prints what they saw, as JSON.

The client reads its token from the environment on every request, so one process can play both.
"""

import json
import os
import sys
from pathlib import Path

import mlflow
from mlflow.genai.datasets import create_dataset, get_dataset
from mlflow.genai.scorers import Guidelines, list_scorers
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

TOKENS = json.loads(os.environ["TEAM_TOKENS"])
FLOWERS, SPECIES = load_iris(return_X_y=True)
client = mlflow.MlflowClient()


def act_as(team):
    os.environ["MLFLOW_TRACKING_TOKEN"] = TOKENS[team]


def work(team):
    """Logs a run with a file, a model and a trace, registers the model, loads it back and predicts."""
    act_as(team)
    experiment = mlflow.set_experiment(f"{team} study")
    client.create_experiment(f"{team} spare")
    with mlflow.start_run() as run:
        mlflow.log_param("solver", "lbfgs")
        mlflow.log_text(f"notes of {team}", "notes/first draft.txt")
        model = LogisticRegression(max_iter=500).fit(FLOWERS, SPECIES)
        logged = mlflow.sklearn.log_model(model, name="model", pip_requirements=["scikit-learn"])
        mlflow.log_metric("accuracy", model.score(FLOWERS, SPECIES), model_id=logged.model_id)
        with mlflow.start_span("answer") as span:
            span.set_inputs({"team": team})
        mlflow.flush_trace_async_logging()
    client.create_run(experiment.experiment_id)
    mlflow.log_feedback(trace_id=span.trace_id, name="helpful", value=True)
    dataset = create_dataset(f"{team} questions", experiment_id=experiment.experiment_id)
    Guidelines(name="polite", guidelines="Be polite.", model="openai:/none").register()
    version = mlflow.register_model(logged.model_uri, f"{team}-iris")
    loaded = mlflow.sklearn.load_model(f"models:/{version.name}/{version.version}")
    return {
        "experiment": experiment.experiment_id,
        "run": run.info.run_id,
        "model": logged.model_id,
        "trace": span.trace_id,
        "dataset": dataset.dataset_id,
        "name": version.name,
        "predictions": loaded.predict(FLOWERS[[0, -1]]).tolist(),
        "notes": mlflow.artifacts.load_text(f"runs:/{run.info.run_id}/notes/first draft.txt"),
        "inputs": mlflow.get_trace(span.trace_id).data.spans[0].inputs,
        "scorers": [scorer.name for scorer in list_scorers()],
    }


def pages(search):
    """Every page of a search, one item at a time."""
    found = [search(max_results=1, page_token=None)]
    while found[-1].token:
        found.append(search(max_results=1, page_token=found[-1].token))
    return found


def searches(team, own):
    act_as(team)
    ids = [own["experiment"]]
    runs = pages(lambda **page: client.search_runs(ids, **page))
    return {
        "experiments": [[item.name for item in page] for page in pages(client.search_experiments)],
        "models": [item.name for page in pages(client.search_registered_models) for item in page],
        "versions": [item.name for page in pages(client.search_model_versions) for item in page],
        "runs": [item.info.experiment_id for page in runs for item in page],
        "allRuns": mlflow.search_runs(search_all_experiments=True)["experiment_id"].tolist(),
        "loggedModels": [item.model_id for item in client.search_logged_models(ids)],
        "traces": [item.info.trace_id for item in client.search_traces(locations=ids)],
    }


def attempts(team, own, other):
    """What each attempt on the other team's things raised."""
    act_as(team)
    server = mlflow.get_tracking_uri()
    model_files = f"mlflow-artifacts:/{other['experiment']}/models/{other['model']}/artifacts"
    repository = mlflow.store.artifact.artifact_repository_registry.get_artifact_repository(model_files, server)
    Path("MLmodel").write_text("replaced")
    deeds = {
        "read the experiment": lambda: client.get_experiment(other["experiment"]),
        "rename the experiment": lambda: client.rename_experiment(other["experiment"], "taken"),
        "delete the experiment": lambda: client.delete_experiment(other["experiment"]),
        "start a run": lambda: client.create_run(other["experiment"]),
        "read the run": lambda: client.get_run(other["run"]),
        "log to the run": lambda: client.log_param(other["run"], "solver", "none"),
        "delete the run": lambda: client.delete_run(other["run"]),
        "search the runs": lambda: client.search_runs([own["experiment"], other["experiment"]]),
        "list the files": repository.list_artifacts,
        "overwrite a file": lambda: repository.log_artifact("MLmodel"),
        "delete a file": lambda: repository.delete_artifacts("MLmodel"),
        "read the logged model": lambda: client.get_logged_model(other["model"]),
        "score the logged model": lambda: client.log_metric(own["run"], "accuracy", 0, model_id=other["model"]),
        "load the logged model": lambda: mlflow.sklearn.load_model(f"models:/{other['model']}"),
        "load the version": lambda: mlflow.sklearn.load_model(f"models:/{other['name']}/1"),
        "register their files": lambda: client.create_model_version(own["name"], model_files),
        "delete the model": lambda: client.delete_registered_model(other["name"]),
        "read the trace": lambda: client.get_trace(other["trace"]),
        "assess the trace": lambda: mlflow.log_feedback(trace_id=other["trace"], name="helpful", value=False),
        "read the dataset": lambda: get_dataset(dataset_id=other["dataset"]),
    }
    errors = {}
    for title, deed in deeds.items():
        try:
            deed()
            errors[title] = "allowed"
        except Exception as error:
            errors[title] = str(error)
    return errors


def main(phase, made=None):
    if phase == "work":
        made = {team: work(team) for team in TOKENS}
        return {team: {**own, "found": searches(team, own)} for team, own in made.items()}
    north, south = (json.loads(made)[team] for team in ("north", "south"))
    return {"north": attempts("north", north, south), "south": attempts("south", south, north)}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
