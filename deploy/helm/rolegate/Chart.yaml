apiVersion: v2
name: rolegate
description: A model server on loopback, with Rolegate as its sidecar
type: application
version: 0.1.0
appVersion: 0.1.0
# Native sidecars, and the sleep action of a preStop hook.
kubeVersion: ">=1.30.0-0"
