get_target_property(library_sources mcxsec_internals SOURCES)
list(FILTER library_sources EXCLUDE REGEX "/src/xml/")
set(runner ${CMAKE_CURRENT_SOURCE_DIR}/run.sh)
set(folders ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/src)

# The same compiler and flags as the library that ships.
add_executable(taint_valgrind secrets.c ${library_sources})
target_include_directories(taint_valgrind PRIVATE ${folders})
target_compile_definitions(taint_valgrind PRIVATE MCXSEC_TAINT_VALGRIND MCXSEC_VERSION="")
target_link_libraries(taint_valgrind PRIVATE PkgConfig::library_needs)
register(taint_valgrind ${runner} valgrind -q --error-exitcode=1 --exit-on-first-error=yes
         $<TARGET_FILE:taint_valgrind>)

find_program(CLANG clang REQUIRED)
list(FILTER library_sources INCLUDE REGEX "/(base|crypto)/[^/]*$")
list(TRANSFORM folders PREPEND -I)
add_custom_command(OUTPUT taint_msan DEPENDS secrets.c mcxsec_internals VERBATIM
  COMMAND ${CLANG} -std=c11 -O2 -g -fsanitize=memory -DMCXSEC_TAINT_MSAN -DMCXSEC_VERSION=\"\"
          ${folders} ${CMAKE_CURRENT_SOURCE_DIR}/secrets.c ${library_sources} -lcrypto -o taint_msan)
add_custom_target(taint_msan_build ALL DEPENDS taint_msan)
register(taint_msan ${runner} ${CMAKE_CURRENT_BINARY_DIR}/taint_msan)
