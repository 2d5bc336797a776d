apiVersion: apps/v1
kind: Deployment
metadata:
  name: chosen-by-label
spec:
  strategy:
    type: Recreate
    rollingUpdate: null
  template:
    spec:
      securityContext:
        fsGroup: 1000
        fsGroupChangePolicy: OnRootMismatch
      initContainers:
        - name: rolegate
          env:
            - { name: ROLEGATE_Store__Url, value: "sqlite:/var/lib/rolegate/rolegate.db" }
          volumeMounts:
            - { name: rolegate-store, mountPath: /var/lib/rolegate }
      volumes:
        - name: rolegate-store
          persistentVolumeClaim: { claimName: rolegate-store }
