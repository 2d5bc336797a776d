# Keeps Rolegate's store in SQLite on a volume. List it after the sidecar.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - claim.yaml
patches:
  # Replicas cannot share SQLite, so the build fails unless the Deployment says replicas: 1.
  - patch: |
      - {op: test, path: /spec/replicas, value: 1}
    target: { kind: Deployment, labelSelector: rolegate/sidecar=true }
  - path: volume.yaml
    target: { kind: Deployment, labelSelector: rolegate/sidecar=true }
