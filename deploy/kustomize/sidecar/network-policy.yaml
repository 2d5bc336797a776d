apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rolegate
spec:
  podSelector:
    matchLabels:
      rolegate/sidecar: "true"
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8080, protocol: TCP }]
    - ports: [{ port: 9090, protocol: TCP }]
      from:
        - namespaceSelector: {}
