{{- $volumes := dict }}
{{- if not .Values.store.postgresUrlFile }}{{ $_ := set $volumes "store" .Values.store.volume }}{{ end }}
{{- if .Values.modelServer.volume.enabled }}{{ $_ := set $volumes "data" .Values.modelServer.volume }}{{ end }}
{{- range $suffix, $volume := $volumes }}
{{- if not $volume.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "rolegate.name" $ }}-{{ $suffix }}
  labels: {{- include "rolegate.labels" $ | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $volume.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ quote $volume.size }}}
{{- end }}
{{- end }}
