# Untested: this has never been built. From the project folder:
#   docker build -f docs/deploy/Dockerfile -t veraid-authority .
FROM python:3.14-slim

# For other key stores: --build-arg EXTRAS='[aws]'
ARG EXTRAS=""
COPY . /src
RUN pip install --no-cache-dir -r /src/requirements.txt "/src${EXTRAS}" \
    && useradd --uid 10001 veraid \
    && install -d -o veraid -m 700 /data

USER 10001
WORKDIR /data
ENV AUTHORITY_DATA_DIR=/data
VOLUME /data
EXPOSE 8080
ENTRYPOINT ["veraid-authority"]
CMD ["serve", "--bind", "0.0.0.0:8080"]
