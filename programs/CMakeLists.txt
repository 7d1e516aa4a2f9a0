pkg_check_modules(program_needs REQUIRED IMPORTED_TARGET GLOBAL
  libssl>=3 libcrypto>=3 # first, or CMake prefers the system's copy in another module's folder
  libxml-2.0>=2.9 sqlite3>=3.35 jansson>=2.13 libmicrohttpd>=0.9.74 libcurl>=7.85 jose
  sofia-sip-ua libpcap>=1.10 libpq>=14)
find_library(CSV_LIBRARY csv REQUIRED)

# All but main(), so that tests, fuzzers and benchmarks can link the parts.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
list(FILTER sources EXCLUDE REGEX "/cli/main\\.c$")
add_library(mcxsec_programs STATIC ${sources})
target_include_directories(mcxsec_programs PUBLIC .)
target_compile_definitions(mcxsec_programs PUBLIC _GNU_SOURCE)
target_link_libraries(mcxsec_programs PUBLIC
  mcxsec_static PkgConfig::program_needs ${CSV_LIBRARY} Threads::Threads)

add_executable(mcxsec cli/main.c)
set_target_properties(mcxsec PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_link_libraries(mcxsec PRIVATE mcxsec_programs)
