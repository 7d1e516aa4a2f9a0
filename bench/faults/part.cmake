file(GLOB fault_sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.c)
add_executable(bench_faults ${fault_sources})

# key_reader.c needs the library's internals, which must come after all that uses the library.
target_link_libraries(bench_faults PRIVATE bench_servers mcxsec_programs mcxsec_internals)
