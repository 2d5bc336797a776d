apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: rolegate-store
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 1Gi }
