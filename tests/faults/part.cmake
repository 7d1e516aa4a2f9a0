set(here ${CMAKE_CURRENT_LIST_DIR})

file(GLOB sources CONFIGURE_DEPENDS ${here}/memory/*.c)
add_executable(faults_memory ${sources})
target_link_libraries(faults_memory PRIVATE test_support)
target_link_options(faults_memory PRIVATE
  LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc,--wrap=free)

# It is loaded before ASan's library, so it must not need that.
add_library(faults_saboteur MODULE ${here}/saboteur.c)
target_compile_definitions(faults_saboteur PRIVATE _GNU_SOURCE)
target_compile_options(faults_saboteur PRIVATE -fno-sanitize=all)
target_link_options(faults_saboteur PRIVATE -fno-sanitize=all)
target_link_libraries(faults_saboteur PRIVATE ${CMAKE_DL_LIBS})

# 'make tsan' runs these, and nothing else does.
foreach(name batches sessions)
  add_executable(threads_${name} EXCLUDE_FROM_ALL ${here}/threads/${name}.c)
  target_link_libraries(threads_${name} PRIVATE test_support)
endforeach()
if(CMAKE_C_FLAGS MATCHES "-fsanitize=thread")
  set(watch ${here}/threads/watch.sh)
  add_custom_target(threads DEPENDS mcxsec threads_batches threads_sessions example_threaded_client
    kms_stand_in sip_peer)
  register(threads_batches ${watch} $<TARGET_FILE:threads_batches>)
  register(threads_sessions ${watch} $<TARGET_FILE:threads_sessions>)
  register(threads_example ${watch} $<TARGET_FILE:example_threaded_client>)
  register(threads_planted_race ${watch} --expect-race $<TARGET_FILE:threads_batches> race)
  register(threads_commands ${watch} ${here}/threads/commands.sh)
  register(threads_kms_server ${watch} ${here}/threads/kms_server.sh)
  register(threads_sip_servers ${watch} ${here}/threads/sip_servers.sh)
  register(threads_live_demo ${watch} $<TARGET_FILE:mcxsec> demo --live)
endif()

add_executable(faults_repeating_random ${CMAKE_CURRENT_LIST_DIR}/repeating_random.c)
target_link_libraries(faults_repeating_random PRIVATE test_support)
target_link_options(faults_repeating_random PRIVATE LINKER:--wrap=RAND_bytes,--wrap=RAND_priv_bytes)
register(faults_repeating_random faults_repeating_random)
