using MLBridge.Problems;
using MLBridge.Tables;

namespace MLBridge.Configs;

/// <summary>Writes a config back out.</summary>
internal sealed partial class Config
{
    /// <summary>The config with every number worked out, as YAML that loads back to identical values.</summary>
    /// <param name="training">The training options to write in place of the config's own.</param>
    /// <param name="compute">The compute options, likewise.</param>
    /// <param name="sampleFiles">
    /// The path of a copy of each end's samples, which holds just the chosen rows and columns. An end left out keeps
    /// its full path and its choice. Null names a run's own copies of all files, as a run's config does.
    /// </param>
    public string ToYaml(
        TrainingOptions training,
        ComputeOptions compute,
        IReadOnlyDictionary<string, string>? sampleFiles = null
    )
    {
        (string, object?)[] protocol = [("potential", ProtocolFormula), ("table", ProtocolTablePath)];
        return YamlWriter.Write([
            ("constants", ProblemEntries.OfConstants(Constants, inRun: sampleFiles is null)),
            ("dynamics", ProblemEntries.OfDynamics(Dynamics)),
            ("dimension", Dimension),
            ("shape", Shape),
            ("period", Dynamics.Torus?.Written),
            (
                "components",
                sampleFiles?.Count == 0 ? (initial?.Layout ?? final?.Layout)?.Components?.Axes.Length : null
            ),
            ("particles", ProblemEntries.OfParticles(Particles)),
            ("start", Start == 0 ? null : Start),
            ("horizon", Horizon),
            ("objective", ObjectiveEntries(inRun: sampleFiles is null)),
            ("initial", EndEntries("initial", initial, sampleFiles)),
            ("via", ViaEntries(sampleFiles)),
            ("final", EndEntries("final", final, sampleFiles)),
            (
                "controls",
                ControlsEntries(
                    KnobProblem?.KnobTask,
                    sampleFiles is null ? RunLayout.Course : OtherFiles.GetValueOrDefault(GivenCourse.Key)
                )
            ),
            ("protocol", protocol),
            ("terminal_cost", TerminalCost),
            ("running_cost", RunningCost),
            ("axes", AxesEntries(Axes)),
            ("training", training),
            ("compute", compute),
        ]);
    }

    /// <param name="name">The end's key.</param>
    /// <param name="end">The end, if it is given.</param>
    /// <param name="copies">The copies of samples to name; null for a run's own copies of everything.</param>
    private (string, object?)[] EndEntries(string name, End? end, IReadOnlyDictionary<string, string>? copies)
    {
        if (end is null || copies is null)
        {
            return end is null ? [] : ProblemEntries.OfEndInRun(name, end);
        }

        if (end.Points is null)
        {
            string? draws = OtherFiles.GetValueOrDefault($"{name}.draws");
            (string, object?)[] ofDraws = draws is null ? [] : [("draws", draws), .. ChoiceEntries(name, draws)];
            return ProblemEntries.OfEnergy(end, [("model", end.Model?.Path), .. ofDraws]);
        }

        return copies.TryGetValue(name, out string? copy)
            ? ProblemEntries.OfSamples(end, copy)
            : [("samples", SampleFiles[name]), .. ChoiceEntries(name, SampleFiles[name]), ("penalty", end.Penalty)];
    }

    private (string, object?)[] ChoiceEntries(string end, string file)
    {
        var choice = choices[end];
        (string, object?)[] where =
        [
            .. choice.Where.Select(condition => (condition.Column, (object?)condition.Values)),
        ];
        string partKey = System.IO.Path.GetExtension(file).ToUpperInvariant() switch
        {
            ".NPZ" => "array",
            ".H5AD" => "obsm",
            _ => "sheet",
        };
        return
        [
            ("columns", choice.Columns),
            ("where", where),
            (partKey, choice.Part),
            ("layer", choice.Layer),
            ("id", choice.Id),
            ("weight", choice.Weight),
        ];
    }
}
