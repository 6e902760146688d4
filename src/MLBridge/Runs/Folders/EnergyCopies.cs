using System.Text;
using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Runs;

/// <summary>
/// A run's own copies of what its energies hold: arrays of constants, models, draws and a course of knobs.
/// </summary>
internal static class EnergyCopies
{
    /// <summary>Returns the names of the files that it wrote.</summary>
    public static List<string> Write(string run, BridgeProblem problem, FormulaConstants constants)
    {
        var names = new List<string>();
        void Keep(string name, Action<Stream> write)
        {
            using var bytes = new MemoryStream();
            write(bytes);
            DurableFile.Write(Path.Join(run, name), bytes.ToArray());
            names.Add(name);
        }

        var arrays = ProblemEntries.Stored(constants).Select(constant => (constant.Name, AsTable(constant.Value)));
        if (ProblemEntries.Stored(constants).Any())
        {
            Keep(RunLayout.Constants, stream => Npz.Write(stream, arrays));
        }

        foreach ((string key, End end) in problem.Ends.Where(end => end.End.Draws is not null))
        {
            Keep(RunLayout.Draws(key), stream => Npy.Write(stream, end.Draws!));
        }

        if (problem.KnobTask?.Course is { } course)
        {
            string[] columns = ["t", .. problem.Knobs.Select(knob => knob.Name)];
            using var text = new StringWriter();
            new NumberTable(columns, Matrices.Beside(Matrices.OfColumn(course.Times), course.Values)).Write(text);
            Keep(RunLayout.Course, stream => stream.Write(Encoding.UTF8.GetBytes(text.ToString())));
        }

        (string Key, EnergyModel? Model)[] models =
        [
            .. problem.Ends.Select(end => (end.Key, end.End.Model)),
            (DivergenceObjective.ReferenceKey, problem.Reference?.Model),
            (DivergenceObjective.StateCostKey, problem.StateCost?.Model),
        ];
        foreach ((string key, EnergyModel? model) in models.Where(entry => entry.Model is not null))
        {
            Keep(RunLayout.Model(key, model!), stream => stream.Write(model!.Bytes.Span));
        }

        return names;
    }

    /// <summary>A matrix that is too wide for a table is kept as one column. The config has its shape.</summary>
    private static double[,] AsTable(ArrayExpr array)
    {
        int columns = array.Shape is [_, <= InputLimits.TableColumns and var width] ? width : 1;
        var rows = new double[array.Size / columns, columns];
        array.Values.CopyTo(rows.Flat());
        return rows;
    }
}
