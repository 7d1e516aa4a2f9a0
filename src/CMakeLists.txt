file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
set(requires libcrypto>=3)
if(MCXSEC_XML)
  list(APPEND requires libxml-2.0)
else()
  list(FILTER sources EXCLUDE REGEX "/src/xml/")
endif()
pkg_check_modules(library_needs REQUIRED IMPORTED_TARGET GLOBAL ${requires})

# With every symbol visible. Only the tests and the benchmark link this.
add_library(mcxsec_internals STATIC ${sources})
target_include_directories(mcxsec_internals PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_compile_definitions(mcxsec_internals PRIVATE MCXSEC_VERSION="${PROJECT_VERSION}")
target_link_libraries(mcxsec_internals PUBLIC PkgConfig::library_needs)

# The arithmetic has no branch for a fuzzer to find, and would take all its time.
if(MCXSEC_FUZZ)
  list(FILTER sources INCLUDE REGEX "/crypto/(bignum|field.*|inverse|cyclic|edwards|miller|p[af].*)\\.c$")
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)
endif()

# One object in which all but the public API is local. So the static library cannot clash with a
# vendor's symbols, and our own programs cannot reach past the API.
set(sealed ${CMAKE_CURRENT_BINARY_DIR}/mcxsec.o)
add_custom_command(OUTPUT ${sealed} DEPENDS mcxsec_internals
  COMMAND ${CMAKE_LINKER} -r -o ${sealed} --whole-archive $<TARGET_FILE:mcxsec_internals>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${sealed})
add_custom_target(mcxsec_sealed DEPENDS ${sealed})

add_library(mcxsec_static STATIC ${sealed})
add_library(mcxsec_shared SHARED ${sealed})
foreach(library mcxsec_static mcxsec_shared)
  add_dependencies(${library} mcxsec_sealed)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME mcxsec LINKER_LANGUAGE C
    ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(${library} INTERFACE ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(${library} PRIVATE PkgConfig::library_needs)
endforeach()
set_target_properties(mcxsec_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)

string(REPLACE ">=" " >= " MCXSEC_REQUIRES "${requires}")
string(REPLACE ";" ", " MCXSEC_REQUIRES "${MCXSEC_REQUIRES}")
file(RELATIVE_PATH MCXSEC_PREFIX_FROM_PKGCONFIG /${CMAKE_INSTALL_LIBDIR}/pkgconfig /)
configure_file(${PROJECT_SOURCE_DIR}/cmake/mcxsec.pc.in mcxsec.pc @ONLY)
install(TARGETS mcxsec_static mcxsec_shared)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/mcxsec TYPE INCLUDE)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mcxsec.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
