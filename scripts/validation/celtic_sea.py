"""The optima of Marchal & Horwood (1996), Aquatic Living Resources 9, 81-94, beside ours."""

import pandas as pd

import jaxfish

# Objective, policy and fixed mesh; then efforts, meshes, and gross and net revenue in million EUR.
PUBLISHED = {
    ("gross", "P1", None): ("5.40, 1.46, 1.40", "350, 119, 91", "over 81", "a loss"),
    ("gross", "P3", None): ("0, 1.26, 2.32", "114", "81", "a loss"),
    ("gross", "P9", 80): ("0.07, 0.56, 1.15", "80", "-", "-"),
    ("net", "P3", None): ("0.11 to 0.38", "near 80", "-", "46"),
    ("net", "P9", 80): ("0.11, 0.27, 0.39", "80", "69", "46"),
    ("net", "P9", 150): ("under 0.5", "150", "32", "20"),
}
ASYMPTOTES = {"cod": 350, "whiting": 173, "sole": 130, "plaice": 180}
ASYMPTOTES |= {"nephrops_male": 107, "nephrops_female": "under 80"}


def tables():
    celtic, rows = jaxfish.read_fishery("celtic-sea"), []
    for (objective, policy, mesh), published in PUBLISHED.items():
        fixed = jaxfish.make_controls(celtic, mesh_mm=mesh)
        best = jaxfish.equilibrium(celtic, fixed, maximise=objective, policy=policy)
        obtained = (
            ", ".join(f"{effort:.2f}" for effort in best.controls.effort),
            ", ".join(dict.fromkeys(f"{size:.0f}" for size in best.controls.mesh_mm)),
            f"{best.gross_revenue / 1e6:.2f}",
            f"{best.net_revenue / 1e6:.2f}",
        )
        pairs = zip(published, obtained, strict=True)
        rows.append([f"{objective}, {policy}", *(" / ".join(pair) for pair in pairs)])
    columns = ["Search", "Efforts", "Meshes, mm", "Gross, million EUR", "Net, million EUR"]
    grid = jaxfish.equilibrium(celtic).isopleths([1, 10], range(40, 501)).to_frame()
    best_mesh = grid.query("best == 'mesh_mm'").pivot(
        index="stock", columns="effort", values="mesh_mm"
    )
    eumetric = [
        (name, paper, *best_mesh.loc[name].astype(int)) for name, paper in ASYMPTOTES.items()
    ]
    return {
        "Optima, published / obtained": pd.DataFrame(rows, columns=columns),
        "Eumetric mesh, mm": pd.DataFrame(
            eumetric, columns=["Stock", "Published asymptote", "At effort 1", "At effort 10"]
        ),
    }


if __name__ == "__main__":
    for title, table in tables().items():
        print(title, table.to_string(index=False), sep="\n")
