format: jb-book
root: book/index
parts:
  - caption: Foundations
    numbered: 2
    chapters:
      - file: book/foundations/populations
      - file: book/foundations/simple-random
      - file: book/foundations/stratification
      - file: book/foundations/ratio-estimation
      - file: book/foundations/clusters
      - file: book/foundations/double-sampling
      - file: book/foundations/nonresponse
  - caption: The five sources
    numbered: 2
    chapters:
      - file: book/papers/two-stage
      - file: book/papers/hansen-hurwitz
      - file: book/papers/udofia
      - file: book/papers/el-beshir
      - file: book/papers/mukhopadhyay
      - file: book/papers/mehrotra
      - file: book/papers/comparison
  - caption: Further methods
    numbered: 2
    chapters:
      - file: book/further/unequal-probabilities
  - caption: In practice
    numbered: 2
    chapters:
      - file: book/practice/analyse
      - file: book/practice/plan
      - file: book/practice/check-a-formula
  - caption: For instructors
    chapters:
      - file: book/teaching/course
      - file: book/teaching/student-notebooks
      - file: book/teaching/assignments
  - caption: The audit
    chapters:
      - file: book/reference/ledger
      - file: book/papers/two-stage-equations
      - file: book/papers/udofia-equations
      - file: book/papers/el-beshir-equations
      - file: book/papers/mukhopadhyay-equations
      - file: book/papers/mehrotra-equations
  - caption: Reference
    chapters:
      - file: book/reference/formulas
      - file: book/reference/notation
      - file: book/reference/glossary
      - file: book/reference/api
        sections:
          - file: book/reference/api/designs
          - file: book/reference/api/planning
          - file: book/reference/api/algebra
          - file: book/reference/api/check
          - file: book/reference/api/lesson
          - file: book/reference/api/papers
          - file: book/reference/api/datasets
          - file: book/reference/api/plots
      - file: book/reference/from-r
      - file: book/reference/benchmarks
      - file: book/reference/bibliography
      - file: book/reference/contributing
      - file: book/reference/prover
