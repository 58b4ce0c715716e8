FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/rollforward \
    && /opt/rollforward/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 1000 --create-home rollforward \
    && install --directory --owner rollforward /data
COPY --from=build /opt/rollforward /opt/rollforward
ENV PATH=/opt/rollforward/bin:$PATH
ENV ROLLFORWARD_DATA_DIR=/data
ENV ROLLFORWARD_ACCOUNTS=true
USER rollforward
VOLUME /data
EXPOSE 8000
CMD ["rollforward", "serve", "--host", "0.0.0.0"]
