# Adds Rolegate to the Deployment that has the label rolegate/sidecar: "true".
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - network-policy.yaml
patches:
  - path: sidecar.yaml
    target: { kind: Deployment, labelSelector: rolegate/sidecar=true }
  - path: wait-for-drain.yaml
    target: { kind: Deployment, labelSelector: rolegate/sidecar=true }
