using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using MLBridge.Tables;
using MLBridge.Text;

namespace MLBridge.Configs;

/// <summary>
/// Reads the section <c>constants</c>: numbers, and vectors and matrices that are typed or in tables.
/// </summary>
internal sealed partial class Config
{
    public FormulaConstants Constants { get; } = [];

    /// <summary>Reads them in order, so that each can use those above it.</summary>
    private void ReadConstants(ConfigNode? section)
    {
        if (section is { Entries: null or { Count: > InputLimits.Constants } })
        {
            throw section.Error(
                $"'constants' must be a section of at most {InputLimits.Constants} names. "
                    + "Write each as 'name: value' on its own indented line."
            );
        }

        foreach ((string spelt, ConfigNode node) in section?.Entries ?? [])
        {
            string name = FormulaLexer.PlainName(spelt);
            if (!FormulaLexer.IsName(name) || FormulaNames.IsReserved(name))
            {
                throw node.Error(
                    $"{UserText.Quote(spelt)} cannot name a constant. "
                        + "Use letters, digits and _, and not the name of a variable or function."
                );
            }

            if (Constants.Has(name))
            {
                throw node.Error($"the constant {UserText.Quote(spelt)} is repeated. Keep one.");
            }

            string key = $"constants.{spelt}";
            ArrayExpr value = node.Entries is null ? ReadTyped(node, key) : ReadTableConstant(node, key);
            Constants.Add(name, value.Rank <= 2 ? value : throw TooManyAxes(node, key));
        }
    }

    private static InputException TooManyAxes(ConfigNode node, string key) =>
        node.Error($"'{key}' has more than two axes. Give a vector or a matrix, and reshape(...) it in the formula.");

    /// <summary>A number, a formula of constants, or a list of either, or of lists.</summary>
    private ArrayExpr ReadTyped(ConfigNode node, string key)
    {
        if (node.Items is null)
        {
            return values.NumberOrArray(node, key);
        }

        ArrayExpr[] items = [.. node.Items.Select((item, i) => ReadTyped(item, $"{key}.{i}"))];
        if (items is [])
        {
            throw node.Error($"'{key}' is an empty list. Give at least one number.");
        }

        int[] first = items[0].Shape;
        int odd = Array.FindIndex(items, item => !item.Shape.SequenceEqual(first));
        if (odd >= 0)
        {
            throw node.Items[odd]
                .Error(
                    $"'{key}.{odd}' has the shape {ArrayExpr.Describe(items[odd].Shape)}, and '{key}.0' has "
                        + $"{ArrayExpr.Describe(first)}. Give single numbers, or rows of one length."
                );
        }

        int[] shape = [items.Length, .. first];
        try
        {
            ArrayExpr.CheckedSize(shape, isFixed: true);
            return ArrayExpr.Fixed([.. items.SelectMany(item => item.Values!)], shape);
        }
        catch (InputException error)
        {
            throw node.Error($"{key}: {error.Message}", error);
        }
    }

    private ArrayExpr ReadTableConstant(ConfigNode node, string key)
    {
        var section = new Section(node, key, ConfigKeys.Constant);
        SampleSelection selection = Select(section, "table", dimension: _ => null);
        otherFiles[key] = FilePath(section, "table");
        sampleNotes.AddRange(selection.Notes(key));
        int rows = selection.Rows.Length;
        int[] found = selection.Columns.Length == 1 ? [rows] : [rows, selection.Columns.Length];
        ArrayExpr Read()
        {
            ArrayExpr.CheckedSize(found, isFixed: true);
            return ArrayExpr.Fixed([.. selection.Points(dimension: null).Flat()], found);
        }

        ArrayExpr array = At(section, "table", Read);
        int[]? shape = section["shape"] is { } given ? values.Wholes(given, section.FullKey("shape")) : null;
        return shape is null ? array : At(section, "shape", () => array.Reshape(shape));
    }
}
