# A vendor's project. It builds mcxsec inside itself if FROM names the source, and else finds it.
cmake_minimum_required(VERSION 3.20)
project(vendor LANGUAGES C)

if(FROM)
  include(FetchContent)
  FetchContent_Declare(mcxsec SOURCE_DIR ${FROM})
  FetchContent_MakeAvailable(mcxsec)
else()
  find_package(mcxsec 0.1 REQUIRED COMPONENTS static ${WITH})
endif()

foreach(kind shared static)
  add_executable(${kind} ${EXAMPLE})
  target_link_libraries(${kind} PRIVATE mcxsec::${kind})
endforeach()
