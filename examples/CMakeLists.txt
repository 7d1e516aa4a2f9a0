# Each example links the shared library, as a vendor's program would, and is also a test.
set(examples talk_group private_call signalling_keys regroup protect_xml)
foreach(name ${examples})
  add_executable(example_${name} ${name}.c)
  target_link_libraries(example_${name} PRIVATE mcxsec_shared)
  add_test(NAME example_${name} COMMAND example_${name})
endforeach()
