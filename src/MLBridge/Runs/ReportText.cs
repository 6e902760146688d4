using System.Globalization;
using System.Text;
using System.Text.Json;
using MLBridge.Evaluation;

namespace MLBridge.Runs;

/// <summary>Writes a report for programs and for readers.</summary>
internal static class ReportText
{
    /// <summary>One flat object. A figure that is not a finite number is null.</summary>
    public static string Json(Report report)
    {
        using var bytes = new MemoryStream();
        using (
            var json = new Utf8JsonWriter(
                bytes,
                new JsonWriterOptions
                {
                    Indented = true,
                    NewLine = "\n",
                    Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
                }
            )
        )
        {
            void Number(string key, double? value)
            {
                if (value is { } number && double.IsFinite(number))
                {
                    json.WriteNumber(key, number);
                }
                else if (value is not null)
                {
                    json.WriteNull(key);
                }
            }

            json.WriteStartObject();
            json.WriteBoolean("converged", report.Assessment.Verdict == Verdict.Converged);
            json.WriteString("verdict", report.Assessment.Verdict.Key());
            json.WriteString("verdict_measure", report.Assessment.Measure);
            Number("smallest_visible_miss", report.Assessment.SmallestVisibleMiss);
            foreach (Measure measure in report.Measures)
            {
                Number(measure.Key, measure.Value);
                Number(measure.Key + "_error", measure.Error);
                Number(measure.Key + "_data_error", measure.DataError);
                Number(measure.Key + "_step_bias", measure.StepBias);
                Number(measure.Key + "_noise", measure.Noise);
            }

            json.WriteString("solver", report.Training.Solver);
            Number("retreats", report.Training.Retreats);
            Number("tolerance", report.Training.Tolerance);
            Number("iterations", report.Training.Last?.Iteration ?? 0);
            Number("paths", report.Paths);
            json.WriteStartArray("notes");
            foreach (string note in report.Notes)
            {
                json.WriteStringValue(note);
            }

            json.WriteEndArray();
            json.WriteEndObject();
        }

        return Encoding.UTF8.GetString(bytes.ToArray()) + "\n";
    }

    public static string Plain(Report report)
    {
        int iterations = report.Training.Last?.Iteration ?? 0;
        string answer = report.Assessment.Verdict switch
        {
            Verdict.Converged => "yes",
            Verdict.NotConverged => "no",
            _ => "undecided",
        };
        (string Label, string Value)[] rows =
        [
            ("converged", Invariant($"{answer} (tolerance {report.Training.Tolerance:G3}, {iterations} iterations)")),
            .. report.Measures.Select(measure => (measure.Label, Describe(measure))),
            (
                "method",
                report.Paths is { } paths
                    ? Invariant($"{paths:N0} fresh paths; ± is one standard error")
                    : "the Fokker–Planck equation on a grid, with no sampling"
            ),
        ];
        int width = rows.Max(row => row.Label.Length) + 2;
        return string.Concat(
            rows.Select(row => row.Label.PadRight(width) + row.Value + "\n")
                .Concat(report.Notes.Select(note => note + "\n"))
        );
    }

    private static string Describe(Measure measure) =>
        measure.Value.ToString(measure.Key is "cost" or "exact_cost" ? "G6" : "G3", CultureInfo.InvariantCulture)
        + (measure.Error > 0 ? Invariant($" ± {measure.Error:G2}") : "")
        + (measure.DataError is { } ofData ? Invariant($"  ({ofData:G2} of that from the samples)") : "")
        + (measure.StepBias is { } bias ? Invariant($"  (step bias < {bias:G2})") : "")
        + (measure.Noise is { } noise ? Invariant($"  (sampling alone gives {noise:G2})") : "");

    private static string Invariant(FormattableString text) => FormattableString.Invariant(text);
}
