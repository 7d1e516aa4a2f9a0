set(here ${CMAKE_CURRENT_LIST_DIR})
add_executable(nodes_store ${here}/store.c)
target_link_libraries(nodes_store PRIVATE mcxsec_programs PkgConfig::cmocka)
register(nodes_store nodes_store)

# The same tests as on SQLite.
set(on_postgres ${here}/on_postgres.bash)
register(postgres_store ${on_postgres} $<TARGET_FILE:nodes_store>)
register(postgres_cli_talk_group ${on_postgres} ${here}/../cli/talk_group.sh)
register(postgres_kms_transport ${on_postgres} ${here}/../kms/transport.sh)
register(postgres_sip_agents ${on_postgres} ${here}/../sip/agents.sh)
