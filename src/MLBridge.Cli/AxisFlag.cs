using System.CommandLine;
using Microsoft.Extensions.Logging;
using MLBridge.Cli.Plots;

namespace MLBridge.Cli;

/// <summary>The option <c>--axis</c>, which adds to a config's <c>axes</c>, and the plots that it labels.</summary>
internal sealed class AxisFlag
{
    private readonly Option<string[]> option = Flags.Create<string[]>(
        "--axis",
        "QUANTITY=LABEL",
        "Name a quantity in the plots and give its unit, as in --axis \"q=x (m)\". Can be repeated."
    );

    public AxisFlag(Command command)
    {
        option.Validators.Add(result =>
        {
            if (result.Tokens.FirstOrDefault(word => word.Value.IndexOf('=') < 1) is { } stray)
            {
                result.AddError($"--axis is '{stray.Value}'. Give a quantity and its label, as in \"q=x (m)\".");
            }
        });
        command.Add(option);
    }

    public bool IsGiven(Session session) => session.Get(option) is [_, ..];

    /// <summary>Writes charts into a folder, with the config's labels and those of the command line.</summary>
    public void Save(
        Session session,
        IReadOnlyList<Chart> charts,
        IReadOnlyDictionary<string, string> own,
        string folder
    )
    {
        var axes = new Dictionary<string, string>(own);
        foreach (string[] sides in (session.Get(option) ?? []).Select(word => word.Split('=', 2)))
        {
            string quantity = sides[0].Trim();
            axes[quantity] = sides[1];
            if (!charts.Any(chart => Shows(chart, quantity)))
            {
                session.Logger.LogWarning("no plot has the quantity '{Quantity}', so --axis leaves it out.", quantity);
            }
        }

        foreach (Chart chart in charts)
        {
            ChartPainter.Save(chart.Labelled(axes), folder);
        }

        ChartPainter.WarnWithoutFont(session.Logger);
    }

    private static bool Shows(Chart chart, string quantity)
    {
        static IEnumerable<string?> Labels(Chart chart) =>
            chart.Panels.SelectMany(panel => new[] { panel.Title, panel.XLabel, panel.YLabel, panel.Map?.Label });
        Chart marked = chart.Labelled(new Dictionary<string, string> { [quantity] = "(unit)" });
        return !Labels(chart).SequenceEqual(Labels(marked));
    }
}
