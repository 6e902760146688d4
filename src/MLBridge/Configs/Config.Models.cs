using MLBridge.Problems;

namespace MLBridge.Configs;

/// <summary>Reads the energies that a config takes from ONNX and TorchScript files.</summary>
internal sealed partial class Config
{
    private readonly Dictionary<string, EnergyModel> models = [];

    /// <summary>The model that a section names. A file that serves several is read once.</summary>
    private EnergyModel ReadModel(Section section, string key = "model")
    {
        string file = FilePath(section, key);
        otherFiles[section.FullKey(key)] = file;
        return models[file] = models.GetValueOrDefault(file) ?? At(section, key, () => EnergyModel.Load(file));
    }

    /// <summary>The model that is a reference or a state cost; null if that is absent or a formula.</summary>
    private EnergyModel? ReadFieldModel(Section objective, string key) =>
        objective[key] switch
        {
            { Entries: not null } node => ReadModel(new Section(node, objective.FullKey(key), ConfigKeys.Field)),

            // No formula ends like a file's name.
            { Text: { } text }
                when System.IO.Path.GetExtension(text) is EnergyModel.OnnxExtension or EnergyModel.ScriptExtension =>
                ReadModel(objective, key),
            _ => null,
        };

    /// <summary>The dimension of the first model that states one, among the ends and then the objective.</summary>
    private int? DimensionOfModels(Section top)
    {
        if (top["objective"] is { } node)
        {
            var objective = new Section(node, "objective", ConfigKeys.Objective);
            ReadFieldModel(objective, "reference");
            ReadFieldModel(objective, "state_cost");
        }

        return models.Values.Select(model => model.Dimension).FirstOrDefault(dimension => dimension is not null);
    }
}
