add_executable(kms_stand_in ${CMAKE_CURRENT_LIST_DIR}/stand_in.c)
target_link_libraries(kms_stand_in PRIVATE mcxsec_programs)

add_executable(kms_schedule ${CMAKE_CURRENT_LIST_DIR}/schedule.c)
target_link_libraries(kms_schedule PRIVATE mcxsec_programs PkgConfig::cmocka)
register(kms_schedule kms_schedule)

file(GLOB scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/*.sh)
foreach(script ${scripts})
  get_filename_component(name ${script} NAME_WE)
  register(kms_${name} ${script} $<TARGET_FILE:kms_stand_in>)
endforeach()
