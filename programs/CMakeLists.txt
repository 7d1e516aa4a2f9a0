pkg_check_modules(program_needs REQUIRED IMPORTED_TARGET sqlite3>=3.35 jansson>=2.11 libxml-2.0)
find_library(CSV_LIBRARY csv REQUIRED)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS common/*.c store/*.c cli/*.c)
add_executable(mcxsec ${sources})
set_target_properties(mcxsec PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
target_include_directories(mcxsec PRIVATE .)
target_compile_definitions(mcxsec PRIVATE _GNU_SOURCE)
target_link_libraries(mcxsec PRIVATE
  mcxsec_static PkgConfig::program_needs ${CSV_LIBRARY} Threads::Threads)
install(TARGETS mcxsec)
