# Each example links the shared library, as a vendor's program would, and is also a test.
set(examples talk_group private_call signalling_keys regroup protect_xml)
foreach(name ${examples})
  add_executable(example_${name} ${name}.c)
  target_link_libraries(example_${name} PRIVATE mcxsec_shared)
  add_test(NAME example_${name} COMMAND example_${name})
endforeach()

pkg_check_modules(sqlite REQUIRED IMPORTED_TARGET GLOBAL sqlite3)
add_library(example_storage OBJECT threaded_client/sqlite_storage.c)
target_include_directories(example_storage PUBLIC threaded_client ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(example_storage PUBLIC PkgConfig::sqlite)

add_executable(example_threaded_client threaded_client/main.c threaded_client/client.c)
target_compile_definitions(example_threaded_client PRIVATE _POSIX_C_SOURCE=200809L)
target_link_libraries(example_threaded_client PRIVATE example_storage mcxsec_shared Threads::Threads)
add_test(NAME example_threaded_client COMMAND example_threaded_client)
