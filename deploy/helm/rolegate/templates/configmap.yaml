apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "rolegate.name" . }}
  labels: {{- include "rolegate.labels" . | nindent 4 }}
data:
  rolegate.yaml: | {{- toYaml .Values.settings | nindent 4 }}
  chart.yaml: | {{- include "rolegate.chartSettings" . | nindent 4 }}
  {{- with .Values.files }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
