# Unlike Hydra's own, this leaves stdout to the results, and makes no file until there is a line.
version: 1
formatters:
  simple:
    format: "[%(asctime)s][%(name)s][%(levelname)s] - %(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: simple
    stream: ext://sys.stderr
  file:
    class: logging.FileHandler
    formatter: simple
    filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
    encoding: utf-8
    delay: true
root:
  level: INFO
  handlers: [console, file]
disable_existing_loggers: false
