# The libraries, the headers, mcxsec.pc and the CMake package. All still work if the tree is moved.
include(CMakePackageConfigHelpers)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/mcxsec TYPE INCLUDE)

# Our headers include none of theirs, so Requires.private would only make users of the shared
# library install development files that they do not need.
set(pc_folder ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH MCXSEC_PC_LIBDIR ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH MCXSEC_PC_INCLUDEDIR ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
file(RELATIVE_PATH MCXSEC_PC_PREFIX ${pc_folder} ${CMAKE_INSTALL_PREFIX})
string(REGEX REPLACE "/$" "" MCXSEC_PC_PREFIX ${MCXSEC_PC_PREFIX})
set(private_flags ${mcxsec_needs_STATIC_LDFLAGS})
foreach(folder ${CMAKE_C_IMPLICIT_LINK_DIRECTORIES})
  list(REMOVE_ITEM private_flags -L${folder})
endforeach()
list(JOIN private_flags " " MCXSEC_PC_PRIVATE)
configure_file(${CMAKE_CURRENT_LIST_DIR}/mcxsec.pc.in mcxsec.pc @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mcxsec.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/mcxsec)
foreach(kind shared static)
  install(TARGETS mcxsec_${kind} EXPORT mcxsec-${kind} INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  install(EXPORT mcxsec-${kind} NAMESPACE mcxsec:: DESTINATION ${package})
endforeach()
list(JOIN requires " and " MCXSEC_REQUIRES)
configure_package_config_file(${CMAKE_CURRENT_LIST_DIR}/mcxsec-config.cmake.in mcxsec-config.cmake
  INSTALL_DESTINATION ${package} NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(mcxsec-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mcxsec-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/mcxsec-config-version.cmake DESTINATION ${package})
