add_executable(sip_peer ${CMAKE_CURRENT_LIST_DIR}/peer.c)
target_link_libraries(sip_peer PRIVATE mcxsec_programs)

add_executable(sip_copier ${CMAKE_CURRENT_LIST_DIR}/copier.c)
target_link_libraries(sip_copier PRIVATE test_support)

file(GLOB scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.sh)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  register(sip_${name} ${script} $<TARGET_FILE:sip_peer>)
endforeach()
