"""Drives Microsoft's unmodified client as a data scientist's script would, and prints what happened as JSON."""

import json
import logging
import sys

from azureml.common.http_client import HttpException
from azureml.deploy import DeployClient
from azureml.deploy.server import MLServer

logging.disable(logging.CRITICAL)
url, passwords = sys.argv[1], json.loads(sys.argv[2])


def sign_in(name, password=None):
    return DeployClient(url, use=MLServer, auth=(name, password or passwords[name]))


def linear(client, name, slope):
    """The stand-in node scores coefficients. The uploaded object takes the client through a session and a snapshot."""
    code = json.dumps({"intercept": 1, "coefficients": {"x": slope}})
    return client.service(name).code_str(code).objects(note="uploaded").inputs(x=float).outputs(answer=float)


def refusal(attempt):
    try:
        attempt()
    except HttpException as error:
        return {"status": error.status, "message": json.loads(error.body)["message"]}
    return None


def score(client):
    return client.get_service("churn", version="v1").consume(20.0).output("answer")


carl, cleo, rita = sign_in("carl"), sign_in("cleo"), sign_in("rita")
seen = {"wrongPassword": refusal(lambda: sign_in("carl", "wrong"))}

linear(carl, "churn", 2).version("v1").deploy()
seen["listedToReader"] = rita.list_services()
seen["score"] = score(rita)
seen["readerPublishes"] = refusal(lambda: linear(rita, "churn", 9).version("v2").deploy())
seen["otherUpdates"] = refusal(lambda: linear(cleo, "churn", 9).version("v1").redeploy())
seen["otherDeletes"] = refusal(lambda: cleo.delete_service("churn", version="v1"))

linear(carl, "churn", 3).version("v1").redeploy()
seen["scoreAfterUpdate"] = score(rita)

unnamed = linear(cleo, "churn", 4).deploy().capabilities()["version"]
seen["otherDeletesUnnamed"] = refusal(lambda: carl.delete_service("churn", version=unnamed))
cleo.delete_service("churn", version=unnamed)
carl.delete_service("churn", version="v1")
seen["listedAtEnd"] = rita.list_services()

print(json.dumps(seen))
