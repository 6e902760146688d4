using System.Globalization;
using System.Text;
using MLBridge.Text;

namespace MLBridge.Charts;

/// <summary>The numbers of a chart as one long table. docs/plots.md describes its columns.</summary>
internal static class ChartText
{
    private const string Header = "panel,title,series,label,x,y,half_width,value\n";

    public static string Csv(Chart chart)
    {
        var text = new StringBuilder(Header);
        foreach ((int index, ChartPanel panel) in chart.Panels.Index())
        {
            string Start(int series, string label) =>
                FormattableString.Invariant(
                    $"{index + 1},{UserText.AsCell(panel.Title)},{series},{UserText.AsCell(label)},"
                );
            foreach (ChartMap map in panel.Picture ?? (panel.Map is null ? [] : [panel.Map]))
            {
                AddMap(text, Start(0, map.Label), map);
            }

            foreach ((int number, ChartSeries series) in panel.Series.Index())
            {
                string label = series.Label ?? series.Style.ToString().ToLowerInvariant();
                AddSeries(text, Start(number + 1, label), series);
            }
        }

        return text.ToString();
    }

    private static void AddMap(StringBuilder text, string start, ChartMap map)
    {
        string[] rows = [.. map.Y.Select(Cell)];
        for (int i = 0; i < map.X.Count; i++)
        {
            string column = start + Cell(map.X[i]);
            for (int j = 0; j < rows.Length; j++)
            {
                if (double.IsFinite(map.Values[i, j]))
                {
                    text.Append(CultureInfo.InvariantCulture, $"{column},{rows[j]},,{Cell(map.Values[i, j])}\n");
                }
            }
        }
    }

    private static void AddSeries(StringBuilder text, string start, ChartSeries series)
    {
        for (int i = 0; i < series.X.Count; i++)
        {
            if (double.IsFinite(series.X[i] + series.Y[i]))
            {
                string halfWidth = Cell(series.HalfWidths?[i] ?? double.NaN);
                text.Append(
                    CultureInfo.InvariantCulture,
                    $"{start}{Cell(series.X[i])},{Cell(series.Y[i])},{halfWidth},\n"
                );
            }
        }
    }

    /// <summary>Twelve digits are beyond any figure's accuracy, and drop the rounding of a grid.</summary>
    private static string Cell(double value) =>
        double.IsFinite(value) ? value.ToString("G12", CultureInfo.InvariantCulture) : "";
}
