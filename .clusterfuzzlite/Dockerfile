FROM gcr.io/oss-fuzz-base/base-builder:v1
COPY . $SRC/allocvet
COPY .clusterfuzzlite/build.sh $SRC/
WORKDIR $SRC/allocvet
