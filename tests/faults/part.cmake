set(here ${CMAKE_CURRENT_LIST_DIR})

file(GLOB sources CONFIGURE_DEPENDS ${here}/memory/*.c)
add_executable(faults_memory ${sources})
target_link_libraries(faults_memory PRIVATE test_support)
target_link_options(faults_memory PRIVATE
  LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=aligned_alloc,--wrap=free)
register(faults_memory ${here}/memory.sh $<TARGET_FILE:faults_memory>)
