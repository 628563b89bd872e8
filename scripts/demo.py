"""Fit the exam marks, print the edge table, and write marks.html."""

import pymc as pm

import bgm_models as bgm

if __name__ == "__main__":
    print("Fitting the exam marks. The first run also compiles the sampler, in under a minute.")
    marks = bgm.datasets.exam_marks()
    with bgm.ggm(marks):
        idata = pm.sample(random_seed=1)
    print(bgm.edge_summary(idata).drop(columns=["node_1", "node_2"]).round(3).to_string())
    print("Report:", bgm.report(idata, "marks.html", title="Exam marks"))
