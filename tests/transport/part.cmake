add_executable(transport_sip ${CMAKE_CURRENT_LIST_DIR}/sip.c)
target_link_libraries(transport_sip PRIVATE mcxsec_programs PkgConfig::cmocka)
register(transport_sip transport_sip)
