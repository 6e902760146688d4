namespace MLBridge.Configs;

/// <summary>Writes a config back out.</summary>
internal sealed partial class Config
{
    /// <summary>The config with every number worked out, as YAML that loads back to identical values.</summary>
    /// <param name="training">The training options to write in place of the config's own.</param>
    /// <param name="compute">The compute options, likewise.</param>
    /// <param name="sampleFiles">
    /// The path of a copy of each end's samples, which holds just the chosen rows and columns. An end left out keeps
    /// its full path and its choice.
    /// </param>
    public string ToYaml(
        TrainingOptions training,
        ComputeOptions compute,
        IReadOnlyDictionary<string, string> sampleFiles
    )
    {
        (string, object?)[] constants = [.. Constants.Select(constant => (constant.Key, (object?)constant.Value))];
        (string, object?)[] protocol = [("potential", ProtocolFormula), ("table", ProtocolTablePath)];
        return YamlWriter.Write([
            ("constants", constants),
            ("dynamics", DynamicsEntries()),
            ("dimension", Dimension),
            ("shape", Shape),
            ("period", Dynamics.Torus?.Written),
            ("components", sampleFiles.Count == 0 ? (initial?.Layout ?? final?.Layout)?.Components?.Axes.Length : null),
            ("particles", ParticleEntries()),
            ("start", Start == 0 ? null : Start),
            ("horizon", Horizon),
            ("objective", ObjectiveEntries()),
            ("initial", EndEntries("initial", initial, sampleFiles.GetValueOrDefault("initial"))),
            ("via", ViaEntries(sampleFiles)),
            ("final", EndEntries("final", final, sampleFiles.GetValueOrDefault("final"))),
            ("controls", ControlsEntries(KnobProblem?.Apparatus)),
            ("protocol", protocol),
            ("terminal_cost", TerminalCost),
            ("running_cost", RunningCost),
            ("axes", AxesEntries(Axes)),
            ("training", training),
            ("compute", compute),
        ]);
    }

    /// <summary>
    /// The number of the column that holds the weights in a run's copy of an end; null if it has none.
    /// </summary>
    public static int? WeightColumnOfCopy(End end) => end.Weights is null ? null : end.Points!.GetLength(1) + 1;

    private (string, object?)[] DynamicsEntries() =>
        [
            ("kind", Dynamics.Kind.Name),
            .. Dynamics.Parameters.Select(parameter => (parameter.Key, (object?)parameter.Value)),
        ];

    private (string, object?)[] ParticleEntries() =>
        Particles is null
            ? []
            : [("count", Particles.Count), ("space", Particles.Space), ("centred", Particles.Centred)];

    private (string, object?)[] EndEntries(string name, End? end, string? copyOfSamples)
    {
        if (end is null)
        {
            return [];
        }

        if (end.Points is null)
        {
            object? wells = end.Wells.Count > 0 ? end.Wells : null;
            return [("potential", potentials.GetValueOrDefault(name)), ("wells", wells), ("penalty", end.Penalty)];
        }

        return copyOfSamples is null
            ? [("samples", SampleFiles[name]), .. ChoiceEntries(name), ("penalty", end.Penalty)]
            : [("samples", copyOfSamples), ("weight", WeightColumnOfCopy(end)), ("penalty", end.Penalty)];
    }

    private (string, object?)[] ChoiceEntries(string end)
    {
        var choice = choices[end];
        (string, object?)[] where =
        [
            .. choice.Where.Select(condition => (condition.Column, (object?)condition.Values)),
        ];
        string partKey = System.IO.Path.GetExtension(SampleFiles[end]).ToUpperInvariant() switch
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
