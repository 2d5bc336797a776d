"""Signs in with Microsoft's unmodified client, publishes the services named, and prints the listed names as JSON."""

import json
import logging
import sys

from azureml.deploy import DeployClient
from azureml.deploy.server import MLServer

logging.disable(logging.CRITICAL)
url, user, password, *services = sys.argv[1:]
client = DeployClient(url, use=MLServer, auth=(user, password))

code = json.dumps({"intercept": 1, "coefficients": {"x": 2}})
for name in services:
    client.service(name).code_str(code).inputs(x=float).outputs(answer=float).version("v1").deploy()

print(json.dumps(sorted(service["name"] for service in client.list_services())))
