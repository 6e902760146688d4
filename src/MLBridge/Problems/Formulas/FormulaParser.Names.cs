using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>Variables, constants and calls of functions.</summary>
internal sealed partial class FormulaParser
{
    private bool AtAxis => Current is { Kind: TokenKind.Name, Text: "axis" or "dim" } && tokens[next + 1].Is("=");

    private ArrayExpr Named(Token name)
    {
        bool isConstant = scope.Constants.Has(name.Text);
        if (pairs is not null && name.Text == "r")
        {
            return isConstant
                ? throw name.Error("inside pairs(...), r is the pair's distance. Give the constant r another name.")
                : ArrayExpr.Vector(pairs.Distances);
        }

        if (isConstant)
        {
            return scope.LookUp(name);
        }

        if (name.Text.Equals(FormulaNames.Pairs, StringComparison.OrdinalIgnoreCase))
        {
            return OverPairs(name);
        }

        if (FormulaNames.Functions.TryGetValue(name.Text, out var function))
        {
            return Combine(name, function.Apply, Arguments(name, function.Arity));
        }

        return ArrayFunctions.All.TryGetValue(name.Text, out ArrayFunction? ofArrays)
            ? Call(name, ofArrays)
            : scope.LookUp(name);
    }

    private ArrayExpr Call(Token name, ArrayFunction function)
    {
        string close = Opening(name);
        var arguments = new List<ArrayExpr>();
        int? axis = null;
        do
        {
            bool isNamed = AtAxis;
            next += isNamed ? 2 : 0;
            Token start = Current;
            ArrayExpr argument = SumBefore(close);
            if (isNamed || (function.TakesBareAxis && arguments.Count == function.Most))
            {
                axis = At(start, () => ArrayFunctions.Whole(argument, "the axis"));
                break;
            }

            arguments.Add(argument);
        } while (Take(","));

        if (!Take(close))
        {
            throw Unexpected($"'{close}'");
        }

        bool hasFittingCount = arguments.Count >= function.Fewest && arguments.Count <= function.Most;
        if (!hasFittingCount || (axis is not null && !function.TakesAxis))
        {
            throw name.Error($"these arguments do not suit {name.Text}. Write {function.Usage}.");
        }

        ArrayExpr Apply(ArrayExpr[] values) => function.Apply(new ArrayCall(values, axis, scope));
        bool isComponentwise = function == ArrayFunctions.All["logsumexp"] && arguments.Count > 1;
        return isComponentwise ? At(name, () => Apply([.. arguments])) : Restructure(name, Apply, [.. arguments]);
    }

    private ArrayExpr OverPairs(Token name)
    {
        RequireOutsidePairs(name);
        pairs = new PairSum(scope.SquaredDistances(name));
        Expr total = pairs.Total(Arguments(name, 1)[0].Flat);
        pairs = null;
        return new ArrayExpr(total);
    }

    /// <summary>There the components are the pairs, which must not meet those of another vector or be mixed.</summary>
    private void RequireOutsidePairs(Token token)
    {
        if (pairs is not null)
        {
            throw token.Error($"pairs(...) takes a function of the one number r. Move '{token.Text}' out of it.");
        }
    }

    private ArrayExpr[] Arguments(Token function, int count)
    {
        string close = Opening(function);
        return [.. Enumerable.Range(1, count).Select(number => Group(number == count ? close : ","))];
    }

    /// <summary>Moves past the bracket after a function's name, and returns the one that must close it.</summary>
    private string Opening(Token function) =>
        Take("(") ? ")"
        : Take("[") ? "]"
        : throw Unexpected($"'(' after {function.Text}");
}
