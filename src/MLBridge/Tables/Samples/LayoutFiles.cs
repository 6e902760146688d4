using System.Text;
using System.Text.Json;
using System.Text.Json.Serialization;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Tables;

/// <summary>
/// What a run keeps of the user's tables beside the copies of its samples: how they were read, and the snapshots that
/// were left out of training.
/// </summary>
internal static class LayoutFiles
{
    /// <summary>A row of the snapshots that were left out holds its time and its weight before its position.</summary>
    private const int LeadingColumns = 2;

    private static readonly JsonSerializerOptions Format = new()
    {
        PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower,
        DefaultIgnoreCondition = JsonIgnoreCondition.WhenWritingNull,
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    /// <summary>Writes those that the problem needs, and gives the names of the ones that results rest on.</summary>
    public static List<string> Write(string run, BridgeProblem problem)
    {
        var written = new List<string>();
        if (problem.Layout.Columns is { } names)
        {
            DurableFile.Write(
                Path.Join(run, RunLayout.ColumnList),
                Encoding.UTF8.GetBytes(string.Join('\n', names) + "\n")
            );
        }

        if (problem.Layout with { Columns = null } != new SampleLayout())
        {
            byte[] json = JsonSerializer.SerializeToUtf8Bytes(problem.Layout, Format);
            DurableFile.Write(Path.Join(run, RunLayout.SampleLayout), json);
            written.Add(RunLayout.SampleLayout);
        }

        if (problem.LeftOut.Count > 0)
        {
            using var bytes = new MemoryStream();
            Npy.Write(bytes, Stacked(problem));
            DurableFile.Write(Path.Join(run, RunLayout.LeftOut), bytes.ToArray());
            written.Add(RunLayout.LeftOut);
        }

        return written;
    }

    /// <exception cref="InputException">A file is damaged, or is for another dimension.</exception>
    public static SampleLayout ReadLayout(string run, int dimension)
    {
        string path = Path.Join(run, RunLayout.SampleLayout);
        if (!File.Exists(path))
        {
            string list = Path.Join(run, RunLayout.ColumnList);
            string[]? names = File.Exists(list) ? InputFile.ReadText(list).TrimEnd('\n').Split('\n') : null;
            return new SampleLayout { Columns = names?.Length == dimension ? names : null };
        }

        try
        {
            var layout = JsonSerializer.Deserialize<SampleLayout>(InputFile.Read(path, InputLimits.TableBytes), Format);
            return layout?.Fits(dimension) == true ? layout : throw Damaged(path);
        }
        catch (JsonException)
        {
            throw Damaged(path);
        }
    }

    /// <inheritdoc cref="ReadLayout" path="/exception"/>
    public static (double Time, End End)[] ReadLeftOut(string run, int dimension)
    {
        string path = Path.Join(run, RunLayout.LeftOut);
        if (!File.Exists(path))
        {
            return [];
        }

        Table table = Table.Read(path);
        int[] positions = [.. Enumerable.Range(LeadingColumns, dimension)];
        End Snapshot(int[] rows) =>
            End.Samples(table.Take(positions, null, rows)).Weighted(Array.ConvertAll(rows, row => table.At(row, 1)));
        var byTime = Enumerable.Range(0, table.Rows).GroupBy(row => table.At(row, 0));
        return table.Width == LeadingColumns + dimension
            ? [.. byTime.Select(rows => (rows.Key, Snapshot([.. rows])))]
            : throw Damaged(path);
    }

    private static InputException Damaged(string path) =>
        UserText.Error(path, "this file has changed since the run began. Put the old one back, or train a new run.");

    private static double[,] Stacked(BridgeProblem problem)
    {
        int count = problem.LeftOut.Sum(snapshot => snapshot.End.Points!.GetLength(0));
        var stacked = new double[count, LeadingColumns + problem.Dimension];
        int next = 0;
        foreach ((double time, End end) in problem.LeftOut)
        {
            for (int row = 0; row < end.Points!.GetLength(0); row++, next++)
            {
                stacked[next, 0] = time;
                stacked[next, 1] = end.Weights?[row] ?? 1;
                int place = (next * stacked.GetLength(1)) + LeadingColumns;
                Array.Copy(end.Points, row * problem.Dimension, stacked, place, problem.Dimension);
            }
        }

        return stacked;
    }
}
