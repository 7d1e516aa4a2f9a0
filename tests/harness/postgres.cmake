# Every shell test runs a second time, on PostgreSQL, unless its name matches one of these.
set(not_repeated
  "formats_.*" "nodes_.*" # these choose their stores themselves
  cli_formats             # opens and damages SQLite's files
  faults_interrupted      # strikes at each write to SQLite's file
  cli_usage               # stores nothing, but looks for SQLite's file in the default homes
  sip_demo sip_capture    # run the demo, which makes homes of its own
  "core_.*"               # the fault run in core/ takes both stores behind the SIP core
  faults_memory           # runs the library alone
  kms_schema)             # reads only what other tests have kept
list(JOIN not_repeated "|" not_repeated)

# The sanitizers make a run several times as slow, and these few reach the PostgreSQL driver from a
# command and from each server.
set(repeated_when_sanitized cli_talk_group kms_transport sip_agents)

# CTest starts the shared server before the first test that needs it, and stops it after the last.
set(shared_postgres ${CMAKE_CURRENT_BINARY_DIR}/shared_postgres)
register(shared_postgres_start ${CMAKE_CURRENT_LIST_DIR}/shared_postgres.bash start ${shared_postgres})
register(shared_postgres_stop ${CMAKE_CURRENT_LIST_DIR}/shared_postgres.bash stop ${shared_postgres})
set_property(TEST shared_postgres_start PROPERTY FIXTURES_SETUP shared_postgres)
set_property(TEST shared_postgres_stop PROPERTY FIXTURES_CLEANUP shared_postgres)

function(register_on_postgres name)
  register(${name} ${ARGN})
  set_property(TEST ${name} APPEND PROPERTY ENVIRONMENT SHARED_POSTGRES=${shared_postgres})
  set_property(TEST ${name} PROPERTY FIXTURES_REQUIRED shared_postgres)
endfunction()

function(repeat_on_postgres name)
  if(name MATCHES "^(${not_repeated})$" OR (MCXSEC_SANITIZE AND NOT name IN_LIST repeated_when_sanitized))
    return()
  endif()
  register_on_postgres(postgres_${name} ${ARGN})
endfunction()
