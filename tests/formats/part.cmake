foreach(name network newer database)
  register(formats_${name} ${CMAKE_CURRENT_LIST_DIR}/${name}.sh)
endforeach()
