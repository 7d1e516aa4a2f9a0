add_executable(sip_peer ${CMAKE_CURRENT_LIST_DIR}/peer.c)
target_link_libraries(sip_peer PRIVATE mcxsec_programs)

add_executable(sip_copier ${CMAKE_CURRENT_LIST_DIR}/copier.c)
target_link_libraries(sip_copier PRIVATE test_support)
