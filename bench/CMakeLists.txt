file(GLOB sources CONFIGURE_DEPENDS *.c)
add_executable(mcxsec_bench ${sources})
target_compile_definitions(mcxsec_bench PRIVATE _GNU_SOURCE)
target_link_libraries(mcxsec_bench PRIVATE
  wolfssl_peer mcxsec_internals PkgConfig::libsrtp Threads::Threads)

# A part that needs tools of its own has a folder, with its rules in part.cmake.
file(GLOB parts CONFIGURE_DEPENDS */part.cmake)
foreach(part ${parts})
  include(${part})
endforeach()
