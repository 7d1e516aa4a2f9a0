# Constant time is a property of the compiled code, so these build the library anew with each
# compiler, with the flags that it ships with. A sanitized build has nothing to add.
if(MCXSEC_SANITIZE OR NOT MCXSEC_CTIME)
  return()
endif()

set(here ${CMAKE_CURRENT_LIST_DIR})
get_target_property(whole mcxsec_internals SOURCES)
list(FILTER whole EXCLUDE REGEX "/src/(documents|xmlsec|inspect|xml)/")
list(APPEND whole ${PROJECT_SOURCE_DIR}/src/xml/markup.c)
set(arithmetic ${whole})
list(FILTER arithmetic INCLUDE REGEX "/src/(base|crypto)/")

function(build_with name compiler flags)
  set(objects)
  foreach(source ${ARGN})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${source})
    string(REPLACE "/" "-" path ${path})
    set(object ${CMAKE_CURRENT_BINARY_DIR}/${name}.objects/${path}.o)
    add_custom_command(OUTPUT ${object} DEPENDS ${source} DEPFILE ${object}.d VERBATIM COMMENT ""
      COMMAND ${CMAKE_COMMAND} -E make_directory ${name}.objects
      COMMAND ${CMAKE_C_COMPILER_LAUNCHER} ${compiler} -std=c11 -O2 -gdwarf-4 -fPIC
              -fvisibility=hidden -fstack-protector-strong -D_GNU_SOURCE -DMCXSEC_VERSION=\"\" ${flags}
              -I${PROJECT_SOURCE_DIR}/include -I${PROJECT_SOURCE_DIR}/src
              -MD -MF ${object}.d -c ${source} -o ${object})
    list(APPEND objects ${object})
  endforeach()
  add_custom_command(OUTPUT ${name}.program DEPENDS ${objects} VERBATIM COMMENT ""
    COMMAND ${compiler} ${flags} ${objects} -lcrypto -lm -o ${name}.program)
  add_custom_target(${name} DEPENDS ${name}.program)
endfunction()

add_custom_target(taint ALL)
foreach(compiler gcc clang)
  build_with(timing_${compiler} ${compiler} -D_FORTIFY_SOURCE=2 ${here}/timing.c ${arithmetic})
  build_with(taint_${compiler} ${compiler} "-D_FORTIFY_SOURCE=2;-DMCXSEC_TAINT_VALGRIND"
             ${here}/taint.c ${whole})
  add_dependencies(taint taint_${compiler})
  foreach(backend portable adx)
    register(ctime_${compiler}_${backend} ${here}/run.sh valgrind -q --error-exitcode=1
             --exit-on-first-error=yes ./taint_${compiler}.program ${backend})
  endforeach()
endforeach()

build_with(taint_msan clang "-fsanitize=memory;-DMCXSEC_TAINT_MSAN" ${here}/taint.c ${arithmetic})
add_dependencies(taint taint_msan)
register(ctime_clang_ifma ${here}/run.sh ./taint_msan.program ifma)

# Never built. It gives the linter and editors the flags for these two files.
add_library(ctime_sources OBJECT EXCLUDE_FROM_ALL ${here}/taint.c ${here}/timing.c)
target_compile_definitions(ctime_sources PRIVATE _GNU_SOURCE MCXSEC_TAINT_VALGRIND)
target_link_libraries(ctime_sources PRIVATE mcxsec_internals)
