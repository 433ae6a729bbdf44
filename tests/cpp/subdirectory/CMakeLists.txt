# A downstream project that builds Sojourn as a part of itself. .ci/embed runs it.
cmake_minimum_required(VERSION 3.26)
project(subdirectory LANGUAGES CXX)

cmake_path(SET root NORMALIZE "${PROJECT_SOURCE_DIR}/../../..")
add_subdirectory("${root}" sojourn)

add_executable(embed "${root}/docs/examples/embed/main.cpp")
target_link_libraries(embed PRIVATE sojourn::core)

add_executable(models "${root}/docs/examples/embed/models.cpp")
target_link_libraries(models PRIVATE sojourn::core)
