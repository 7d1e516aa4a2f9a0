add_executable(kms_stand_in ${CMAKE_CURRENT_LIST_DIR}/stand_in.c)
target_link_libraries(kms_stand_in PRIVATE mcxsec_programs)

add_executable(kms_schedule ${CMAKE_CURRENT_LIST_DIR}/schedule.c)
target_link_libraries(kms_schedule PRIVATE mcxsec_programs PkgConfig::cmocka)
register(kms_schedule kms_schedule)
