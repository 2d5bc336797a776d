/** Format 3: what is managed at run time. Each row belongs to one backend. */
export const teams: readonly string[] = [
  `create table workspaces (
    backend text not null,
    folded_name text not null,
    name text not null,
    description text not null,
    patterns text not null,
    created_at bigint not null,
    primary key (backend, folded_name)
  )`,
  `create table custom_roles (
    backend text not null,
    folded_name text not null,
    definition text not null,
    primary key (backend, folded_name)
  )`,
  `create table assignments (
    id text primary key,
    backend text not null,
    subject_type text not null,
    subject_source text not null,
    subject_name text not null,
    subject_key text not null,
    role text not null,
    scope text not null,
    workspace text,
    resource text,
    unique (backend, subject_key, role, scope)
  )`,
  "create index assignments_by_scope on assignments (backend, scope)",
  "create index assignments_by_workspace on assignments (backend, workspace)",
  "create index assignments_by_resource on assignments (backend, resource)",
  "create index assignments_by_role on assignments (backend, role, scope, id)",
  "create index assignments_by_subject on assignments (subject_key)",
  "create index resources_by_workspace on resources (backend, workspace)",
  `create table api_keys (
    id text primary key,
    backend text not null,
    secret_hash text not null unique,
    name text not null,
    holder_id text not null,
    holder_source text not null,
    holder_name text not null,
    scope text,
    consume_only integer not null,
    created_at bigint not null,
    expires_at bigint
  )`,
  "create index api_keys_by_holder on api_keys (holder_id)",
  "create index api_keys_by_age on api_keys (backend, created_at)",
  "create table deactivated_admins (backend text primary key)",
];
