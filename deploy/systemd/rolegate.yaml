Proxy:
  Listen: 0.0.0.0:8080
  AdminListen: 127.0.0.1:9090
Backend:
  Url: http://127.0.0.1:12800
  Profile: microsoft-ml-server
Store:
  # The unit can write only here and in /var/log/rolegate.
  Url: sqlite:/var/lib/rolegate/rolegate.db
Authentication:
  LocalAdmin: { PasswordFile: admin-password }
Authorization: { DefaultRole: None }
