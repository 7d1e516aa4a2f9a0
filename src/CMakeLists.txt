file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
set(requires libcrypto>=3)
set(installed_needs OpenSSL::Crypto)
if(MCXSEC_XML)
  list(APPEND requires libxml-2.0>=2.9)
  list(APPEND installed_needs LibXml2::LibXml2)
else()
  list(FILTER sources EXCLUDE REGEX "/src/(documents|xmlsec|inspect/xml|xml)/")
  list(APPEND sources ${CMAKE_CURRENT_SOURCE_DIR}/xml/markup.c) # it writes XML without libxml2
endif()
pkg_check_modules(mcxsec_needs REQUIRED IMPORTED_TARGET GLOBAL ${requires})

# With every symbol visible. Only the tests and the benchmark link this.
add_library(mcxsec_internals STATIC ${sources})
target_include_directories(mcxsec_internals PUBLIC ${PROJECT_SOURCE_DIR}/include .)
target_compile_definitions(mcxsec_internals PRIVATE MCXSEC_VERSION="${PROJECT_VERSION}")
target_link_libraries(mcxsec_internals PUBLIC PkgConfig::mcxsec_needs)
# The next step needs machine code, whatever a project that includes this one asks for.
set_target_properties(mcxsec_internals PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)

# The arithmetic has no branch for a fuzzer to find, and would take all its time.
if(MCXSEC_FUZZ)
  list(FILTER sources INCLUDE REGEX "/crypto/(backends/.*|bignum|field|inverse|cyclic|edwards|miller|p[af].*)\\.c$")
  set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fno-sanitize=all)
endif()

# One object in which all but the public API is local. So the static library cannot clash with a
# vendor's symbols, and our own programs cannot reach past the API.
set(sealed ${CMAKE_CURRENT_BINARY_DIR}/mcxsec.o)
add_custom_command(OUTPUT ${sealed} DEPENDS mcxsec_internals
  COMMAND ${CMAKE_LINKER} -r -o ${sealed} --whole-archive $<TARGET_FILE:mcxsec_internals>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${sealed})
add_custom_target(mcxsec_sealed DEPENDS ${sealed})

foreach(kind static shared)
  set(library mcxsec_${kind})
  string(TOUPPER ${kind} type)
  add_library(${library} ${type} ${sealed})
  add_library(mcxsec::${kind} ALIAS ${library})
  add_dependencies(${library} mcxsec_sealed)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME mcxsec EXPORT_NAME ${kind} LINKER_LANGUAGE C
    ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${library} PRIVATE
    $<BUILD_INTERFACE:PkgConfig::mcxsec_needs> "$<INSTALL_INTERFACE:${installed_needs}>")
endforeach()
set_target_properties(mcxsec_shared PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

if(MCXSEC_INSTALL)
  include(${PROJECT_SOURCE_DIR}/cmake/install_library.cmake)
endif()
