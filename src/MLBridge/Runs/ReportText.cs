using System.Globalization;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Json.Nodes;
using MLBridge.Evaluation;
using static System.FormattableString;

namespace MLBridge.Runs;

/// <summary>Writes a report for programs and for readers.</summary>
internal static class ReportText
{
    /// <summary>An error below this share of its figure is that of the arithmetic, and is not shown.</summary>
    private const double Rounding = 1e-12;

    private static readonly JsonSerializerOptions Layout = new()
    {
        WriteIndented = true,
        NewLine = "\n",
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    /// <summary>Every number that applies, under its key.</summary>
    public static IEnumerable<(string Key, double Value)> Numbers(Report report)
    {
        (string Key, double? Value)[] all =
        [
            ("smallest_visible_miss", report.Assessment.SmallestVisibleMiss),
            .. report.Measures.SelectMany(WithUncertainties),
            ("retreats", report.Training.Retreats),
            ("tolerance", report.Training.Tolerance),
            ("iterations", report.Training.History.Count),
            ("paths", report.Paths),
        ];
        return Given(all);
    }

    public static IEnumerable<(string Key, double Value)> Given(IEnumerable<(string Key, double? Value)> numbers) =>
        numbers.Where(entry => entry.Value is not null).Select(entry => (entry.Key, entry.Value!.Value));

    /// <summary>One object, flat but for any coordinates. A figure that is not a finite number is null.</summary>
    public static string Json(Report report) => Json(Object(report));

    public static string Json(JsonObject json) => json.ToJsonString(Layout) + "\n";

    public static JsonObject Object(Report report)
    {
        JsonObject json = Object(report.Assessment, report.Training.Solver, Numbers(report), report.Notes);
        if (report.Coordinates is not [])
        {
            json["coordinates"] = CoordinateText.Json(report.Coordinates);
        }

        return json;
    }

    public static JsonObject Object(
        Assessment assessment,
        string solver,
        IEnumerable<(string Key, double Value)> numbers,
        IEnumerable<string> notes
    )
    {
        var json = new JsonObject
        {
            ["converged"] = assessment.Verdict == Verdict.Converged,
            ["verdict"] = assessment.Verdict.Key(),
            ["verdict_measure"] = assessment.Measure,
            ["solver"] = solver,
        };
        return Filled(json, numbers, notes);
    }

    /// <summary>Adds the numbers and then the notes to an object.</summary>
    public static JsonObject Filled(
        JsonObject json,
        IEnumerable<(string Key, double Value)> numbers,
        IEnumerable<string> notes
    )
    {
        foreach ((string key, double value) in numbers)
        {
            json[key] = double.IsFinite(value) ? JsonValue.Create(value) : null;
        }

        json["notes"] = new JsonArray([.. notes.Select(note => JsonValue.Create(note))]);
        return json;
    }

    public static string Plain(Report report)
    {
        (string Label, string Value)[] rows =
        [
            ("converged", DescribeVerdict(report)),
            .. Rows(report.Measures),
            ("solver", DescribeSolver(report)),
            ("method", DescribeMethod(report.Paths)),
        ];
        if (report.Coordinates is [])
        {
            return Plain(rows, report.Notes);
        }

        // Log Z and the verdict, then the end itself, and only then the bridge that leads there.
        string table = CoordinateText.Plain(report.Coordinates);
        return $"{Plain([rows[1], rows[0]], notes: [])}\n{table}\n{Plain(rows[2..], report.Notes)}";
    }

    public static IEnumerable<(string Label, string Value)> Rows(IEnumerable<Measure> measures) =>
        measures.Where(measure => !measure.IsRepeat).Select(measure => (measure.Label, Describe(measure)));

    public static string Plain((string Label, string Value)[] rows, IEnumerable<string> notes)
    {
        int width = rows.Max(row => row.Label.Length) + 2;
        IEnumerable<string> lines = rows.Select(row => row.Label.PadRight(width) + row.Value).Concat(notes);
        return string.Join('\n', lines) + "\n";
    }

    public static (string Key, double? Value)[] WithUncertainties(Measure measure) =>
        [
            (measure.Key, measure.Value),
            (measure.Key + "_error", measure.Error),
            (measure.Key + "_data_error", measure.DataError),
            (measure.Key + "_step_bias", measure.StepBias),
            (measure.Key + "_noise", measure.Noise),
        ];

    /// <summary>To the question whether it has converged.</summary>
    public static string Answer(Verdict verdict) =>
        verdict switch
        {
            Verdict.Converged => "yes",
            Verdict.NotConverged => "no",
            _ => "undecided",
        };

    private static string DescribeVerdict(Report report)
    {
        string answer = Answer(report.Assessment.Verdict);
        int iterations = report.Training.History.Count;
        return Invariant($"{answer} (tolerance {report.Training.Tolerance:G3}, {iterations} iterations)");
    }

    private static string DescribeSolver(Report report) =>
        report.Training.Retreats switch
        {
            0 => report.Training.Solver,
            1 => $"{report.Training.Solver}, with 1 retreat from divergence",
            int retreats => $"{report.Training.Solver}, with {retreats} retreats from divergence",
        };

    public static string DescribeMethod(int? walked) =>
        walked is { } paths
            ? Invariant($"{paths:N0} fresh paths; ± is one standard error, with any bias of the steps")
            : "the Fokker–Planck equation on a grid, with no sampling";

    public static string Describe(Measure measure) =>
        measure.Value.ToString(FormatOf(measure.Key), CultureInfo.InvariantCulture)
        + (measure.Error > Rounding * Math.Abs(measure.Value) ? Invariant($" ± {measure.Error:G2}") : "")
        + (measure.DataError is { } ofData ? Invariant($"  ({ofData:G2} of that from the samples)") : "")
        + (measure.Noise is { } noise ? Invariant($"  (sampling alone gives {noise:G2})") : "");

    /// <summary>Results get more digits than checks.</summary>
    private static string FormatOf(string key) =>
        key switch
        {
            "log_z" => "0.0###",
            "cost" or "exact_cost" or "objective" or "exact_objective" or "ramp_objective" => "G6",
            "work" or "heat" or "entropy_production" or "transport_bound" or "free_energy_change" => "G5",
            "ramp_work" or "held_objective" or "power" or "heat_taken" or "heat_given" or "efficiency" => "G5",
            "force_work" or "entropy_to_baths" or "entropy_production_to_horizon" => "G5",
            _ when key.StartsWith("final_", StringComparison.Ordinal) => "G5",
            "jarzynski_effective_paths" => "N0",
            _ => "G3",
        };
}
