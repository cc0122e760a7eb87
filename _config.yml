title: Survey Sampling with Clusters, Phases and Nonresponse
author: The nbsurvey authors
copyright: "2026"

only_build_toc_files: true
exclude_patterns: [".*", "_build", "**.ipynb_checkpoints"]

execute:
  execute_notebooks: "off" # `make test` verifies the stored outputs, and `make refresh` renews them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: Text under CC BY 4.0, code under the MIT licence. The data keeps its own terms.

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: nbsurvey.tex

sphinx:
  extra_extensions: [sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx_exercise, sphinx_proof, sphinx-mathjax-offline]
  local_extensions:
    ledger: book/_tools
    print_edition: book/_tools
    results: book/_tools
    site_edition: book/_tools
    student_notebooks: book/_tools
  recursive_update: true
  config:
    language: en
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_typehints: none # the annotations name private aliases
    default_role: literal # a docstring's single backticks
    napoleon_custom_sections: [[Attributes, params_style]]
    nitpick_ignore_regex: [["py:exc", ValueError]]
    toc_object_entries_show_parents: hide
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_static_path: [book/_static]
    html_css_files: [book.css, lesson.css]
    html_js_files: [code-switch.js]
    html_theme_options:
      navbar_persistent: [] # otherwise there are two search boxes and the phone menu is dead
    myst_heading_anchors: 3
    myst_mathjax_classes: tex2jax_process|mathjax_process|math # so a table's labels stay text
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: code
    nb_code_prompt_hide: hide the code
