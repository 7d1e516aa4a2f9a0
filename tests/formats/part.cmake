foreach(name network newer database version_2)
  register(formats_${name} ${CMAKE_CURRENT_LIST_DIR}/${name}.sh)
endforeach()
