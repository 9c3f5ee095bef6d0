"""Draws the chart of docs/performance.md from the JSON that throughput.py wrote."""

import argparse
import json
from pathlib import Path

WIDTH, LEFT, BAR, LONGEST = 640, 150, 22, 400
COLOURS = {"baseline": "#9aa4b2", "wsx": "#1f9d74"}


def draw(rows: list[dict[str, float]]) -> str:
    most = max(row[f"{name} orders/s"] for row in rows for name in COLOURS)
    parts, y = ['<text x="12" y="24" font-weight="bold">Orders a second, beside a server that does nothing</text>'], 42
    for row in rows:
        parts.append(f'<text x="12" y="{y + BAR + 5}">{row["orders a frame"]} a frame</text>')
        for name, colour in COLOURS.items():
            rate = row[f"{name} orders/s"]
            length = round(LONGEST * rate / most)
            parts += [
                f'<text x="{LEFT - 8}" y="{y + 15}" text-anchor="end">{name}</text>',
                f'<rect x="{LEFT}" y="{y}" width="{length}" height="{BAR - 2}" fill="{colour}"/>',
                f'<text x="{LEFT + length + 6}" y="{y + 15}">{round(rate, -3):,.0f}</text>',
            ]
            y += BAR
        y += 14
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" font-family="sans-serif" font-size="13">'
    )
    return "\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *parts, "</svg>\n"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figures", type=Path)
    parser.add_argument("svg", type=Path)
    options = parser.parse_args()
    options.svg.write_text(draw(json.loads(options.figures.read_text())["tables"]["Throughput"]))
