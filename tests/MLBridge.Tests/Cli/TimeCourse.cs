using System.Text.RegularExpressions;
using MathNet.Numerics.Distributions;
using static System.FormattableString;

namespace MLBridge.Tests.Cli;

/// <summary>A table of cells that drift steadily through three genes, measured on uneven days.</summary>
internal static class TimeCourse
{
    public const int RowsOfDay = 150;

    public const string Training =
        "training: {refinements: 0, paths: 512, phases: [{iterations: 3, updates: 20, decay: 0.2}]}\n";

    public static string Write(Scratch scratch, params double[] days)
    {
        var noise = new Normal(0, 0.4, new Random(8));
        string Row(int i)
        {
            double day = days[i % days.Length];
            double[] genes = [(0.9 * day) + noise.Sample(), noise.Sample() - (0.5 * day), 0.1 * noise.Sample()];
            return Invariant($"{i:D4},{day},{genes[0]:F5},{genes[1]:F5},{1 + (i % 7 / 10.0)},{genes[2]:F5}\n");
        }

        IEnumerable<string> rows = Enumerable.Range(0, RowsOfDay * days.Length).Select(Row);
        return scratch.Write("cells.csv", "barcode,day,Sox2,T,growth,Gata6\n" + string.Concat(rows));
    }

    /// <summary>Rewrites each day of the table in a form such as <c>E{0}</c>.</summary>
    public static void Label(Scratch scratch, string form)
    {
        string Labelled(Match day) => form.Replace("{0}", day.Value);
        string text = File.ReadAllText(scratch["cells.csv"]);
        scratch.Write("cells.csv", Regex.Replace(text, @"(?<=\n[0-9]+,)[^,]+", Labelled));
    }

    /// <summary>A config whose snapshots have some further keys.</summary>
    public static string Config(Scratch scratch, string keys = "", string more = "") =>
        scratch.Write(
            "course.yaml",
            "dynamics: {sigma: 0.3}\n"
                + $"snapshots: {{table: cells.csv, time: day, id: barcode, weight: growth, {keys}}}\n{Training}{more}"
        );
}
