# Single-precision FFTW with its threads, as the target FFTW3f::threads. Beyond the usual places
# it looks under FFTW3f_ROOT and CMAKE_PREFIX_PATH, and where pkg-config says.
find_package(PkgConfig QUIET)
if(PkgConfig_FOUND)
    pkg_check_modules(PC_FFTW3f QUIET fftw3f)
endif()
find_path(FFTW3f_INCLUDE_DIR fftw3.h HINTS ${PC_FFTW3f_INCLUDEDIR})
find_library(FFTW3f_LIBRARY fftw3f HINTS ${PC_FFTW3f_LIBDIR})
find_library(FFTW3f_THREADS_LIBRARY fftw3f_threads HINTS ${PC_FFTW3f_LIBDIR})

include(FindPackageHandleStandardArgs)
find_package_handle_standard_args(FFTW3f
    REQUIRED_VARS FFTW3f_LIBRARY FFTW3f_THREADS_LIBRARY FFTW3f_INCLUDE_DIR
    REASON_FAILURE_MESSAGE "apt install libfftw3-dev, or give its prefix as -DFFTW3f_ROOT=DIR")

if(FFTW3f_FOUND AND NOT TARGET FFTW3f::threads)
    add_library(FFTW3f::threads INTERFACE IMPORTED)
    target_include_directories(FFTW3f::threads INTERFACE ${FFTW3f_INCLUDE_DIR})
    target_link_libraries(FFTW3f::threads INTERFACE ${FFTW3f_THREADS_LIBRARY} ${FFTW3f_LIBRARY})
endif()
