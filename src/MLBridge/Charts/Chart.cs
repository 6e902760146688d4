using MLBridge.Charts;

namespace MLBridge;

/// <summary>The numbers of a picture, in the user's units, for any plotting library to draw.</summary>
public sealed class Chart
{
    internal Chart(string name, int columns, params IEnumerable<ChartPanel> panels)
    {
        Name = name;
        Panels = [.. panels];
        Columns = Math.Min(columns, Panels.Count);
    }

    /// <summary>A word that can name its file, such as <c>density</c>.</summary>
    public string Name { get; }

    /// <summary>The panels, row by row.</summary>
    public IReadOnlyList<ChartPanel> Panels { get; }

    /// <summary>The number of panels in a row.</summary>
    public int Columns { get; }

    /// <summary>The width that suits the whole picture, in pixels.</summary>
    public int Width => Columns * PanelSize.Width;

    /// <summary>The height that suits the whole picture, in pixels.</summary>
    public int Height => (Panels.Count + Columns - 1) / Columns * PanelSize.Height;

    internal (int Width, int Height) PanelSize { get; init; } = (480, 360);

    /// <summary>The same chart, with names and units on its axes. No number changes.</summary>
    /// <param name="axes">
    /// A label such as <c>x (m)</c>, or a unit alone such as <c>(m)</c>, for any of <c>t</c>, <c>q</c>, <c>p</c>,
    /// <c>U</c>, <c>grad_u</c> and the other quantities that it shows.
    /// </param>
    public Chart Labelled(IReadOnlyDictionary<string, string> axes)
    {
        ArgumentNullException.ThrowIfNull(axes);
        var labels = new AxisLabels(axes);
        return new Chart(Name, Columns, Panels.Select(panel => panel.Labelled(labels))) { PanelSize = PanelSize };
    }

    /// <summary>Every number that is drawn, with a row for each point.</summary>
    public string ToCsv() => ChartText.Csv(this);

    internal Chart Renamed(string name) => new(name, Columns, Panels) { PanelSize = PanelSize };
}
