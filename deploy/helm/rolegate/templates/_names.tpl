{{/* Short enough for the longest suffix to fit in 63 characters. */}}
{{- define "rolegate.name" -}}
{{- ternary .Release.Name (printf "%s-rolegate" .Release.Name) (contains "rolegate" .Release.Name) | trunc 55 | trimSuffix "-" -}}
{{- end }}

{{- define "rolegate.selector" -}}
app.kubernetes.io/name: rolegate
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "rolegate.labels" -}}
{{ include "rolegate.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
