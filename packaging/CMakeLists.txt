# The program, with its man pages, completions, units and manual.
install(TARGETS mcxsec)
set(here ${CMAKE_CURRENT_SOURCE_DIR})
set(data ${CMAKE_INSTALL_DATADIR})

# The generators link the command table, so they must be able to run here.
add_custom_target(mcxsec_manual ALL)
if(NOT CMAKE_CROSSCOMPILING OR CMAKE_CROSSCOMPILING_EMULATOR)
  add_executable(mcxsec_man_pages manual/man.c)
  add_executable(mcxsec_completion_table completion/table.c)
  target_link_libraries(mcxsec_man_pages PRIVATE mcxsec_programs)
  target_link_libraries(mcxsec_completion_table PRIVATE mcxsec_programs)

  set(pages ${CMAKE_CURRENT_BINARY_DIR}/man1)
  file(MAKE_DIRECTORY ${pages})
  add_custom_command(OUTPUT ${pages}/mcxsec.1 WORKING_DIRECTORY ${pages} DEPENDS mcxsec_man_pages
    COMMAND rm -f *.1
    COMMAND mcxsec_man_pages)

  file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/compdef "#compdef mcxsec\n")
  set(shared ${here}/completion/shared.bash)
  add_custom_command(OUTPUT mcxsec.bash _mcxsec
    DEPENDS mcxsec_completion_table ${shared} completion/mcxsec.bash completion/mcxsec.zsh
    COMMAND mcxsec_completion_table >table
    COMMAND cat table ${shared} ${here}/completion/mcxsec.bash >mcxsec.bash
    COMMAND cat compdef table ${shared} ${here}/completion/mcxsec.zsh >_mcxsec)
  add_custom_target(mcxsec_generated DEPENDS ${pages}/mcxsec.1 mcxsec.bash _mcxsec)
  add_dependencies(mcxsec_manual mcxsec_generated)

  install(DIRECTORY ${pages} TYPE MAN)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mcxsec.bash RENAME mcxsec
    DESTINATION ${data}/bash-completion/completions)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/_mcxsec DESTINATION ${data}/zsh/site-functions)
endif()

function(add_unit role command title)
  configure_file(systemd/mcxsec.service.in mcxsec-${role}.service @ONLY)
  install(FILES ${CMAKE_CURRENT_BINARY_DIR}/mcxsec-${role}.service DESTINATION lib/systemd/system)
  install(FILES config/${role}.conf DESTINATION ${data}/mcxsec)
endfunction()
add_unit(kms "kms serve" "Key Management Server")
add_unit(gms "gms serve" "group key server")
add_unit(server "server serve" "signalling key server")
add_unit(agent "agent" "client agent")
install(FILES systemd/sysusers.conf RENAME mcxsec.conf DESTINATION lib/sysusers.d)
install(FILES systemd/tmpfiles.conf RENAME mcxsec.conf DESTINATION lib/tmpfiles.d)
install(DIRECTORY kamailio DESTINATION ${data}/mcxsec)
install(FILES prometheus/mcxsec.rules.yml DESTINATION ${data}/mcxsec/prometheus)

install(FILES ../README.md TYPE DOC)
install(DIRECTORY ../docs ../examples TYPE DOC PATTERN CMakeLists.txt EXCLUDE)

if(MCXSEC_TOP_LEVEL)
  include(debian/package.cmake)
endif()
