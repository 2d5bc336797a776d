Backend: { Url: "http://mlflow:5000", Profile: mlflow }
Store: { Url: "sqlite:/var/lib/rolegate/rolegate.db" }
Authentication:
  LocalAdmin: { PasswordFile: /run/secrets/admin-password }
Authorization: { DefaultRole: None }
