{{- $data := dict }}
{{- if .Values.localAdmin }}
  {{- $installed := lookup "v1" "Secret" .Release.Namespace (include "rolegate.name" .) }}
  {{- $_ := set $data "admin-password" (dig "data" "admin-password" (randAlphaNum 32 | b64enc) $installed) }}
{{- end }}
{{- range $name, $content := .Values.secrets }}
  {{- $_ := set $data $name (b64enc $content) }}
{{- end }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "rolegate.name" . }}
  labels: {{- include "rolegate.labels" . | nindent 4 }}
data: {{- toYaml $data | nindent 2 }}
