# TLS does not depend on the store, so these tests run on SQLite alone.
file(GLOB tls_scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.sh)
foreach(script ${tls_scripts})
  get_filename_component(name ${script} NAME_WE)
  register(tls_${name} ${script})
endforeach()

add_executable(tls_visitor ${CMAKE_CURRENT_LIST_DIR}/visitor.c)
target_link_libraries(tls_visitor PRIVATE mcxsec_programs)
