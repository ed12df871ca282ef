FROM gcr.io/oss-fuzz-base/base-builder:v1
COPY . $SRC/project
COPY .clusterfuzzlite/build.sh $SRC/
WORKDIR $SRC/project
