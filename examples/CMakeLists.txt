# cmake -S examples -B build -DCMAKE_PREFIX_PATH=PREFIX && cmake --build build
cmake_minimum_required(VERSION 3.19)
project(scoria_examples C)
set(CMAKE_C_STANDARD 99)
add_compile_options(-Wall -Wextra -Werror)

find_package(scoria 0.1 REQUIRED)
foreach(name minimal source)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE scoria::scoria)
endforeach()

find_package(Vulkan)
if(Vulkan_FOUND AND Vulkan_GLSLC_EXECUTABLE)
  foreach(shader board.vert board.frag gather.comp)
    add_custom_command(OUTPUT ${shader}.inc DEPENDS ${shader} ${scoria_GLSL_DIR}/scoria.glsl VERBATIM
      COMMAND ${Vulkan_GLSLC_EXECUTABLE} -mfmt=c -I ${scoria_GLSL_DIR}
        ${CMAKE_CURRENT_SOURCE_DIR}/${shader} -o ${shader}.inc)
  endforeach()
  add_executable(borrowed borrowed.c board.vert.inc board.frag.inc)
  add_executable(shader shader.c gather.comp.inc)
  foreach(name borrowed shader)
    target_include_directories(${name} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name} PRIVATE scoria::scoria Vulkan::Vulkan)
  endforeach()
endif()
