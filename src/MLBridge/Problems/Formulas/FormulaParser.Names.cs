using MLBridge.Compute;

namespace MLBridge.Problems;

/// <summary>Variables, constants and calls of functions.</summary>
internal sealed partial class FormulaParser
{
    private Expr Named(Token name)
    {
        bool isConstant = scope.Constants.ContainsKey(name.Text);
        if (pairs is not null && name.Text == "r")
        {
            return isConstant
                ? throw name.Error("inside pairs(...), r is the pair's distance. Give the constant r another name.")
                : pairs.Distances;
        }

        if (!isConstant && name.Text.Equals(FormulaNames.Pairs, StringComparison.OrdinalIgnoreCase))
        {
            return OverPairs(name);
        }

        if (!isConstant && FormulaNames.Functions.TryGetValue(name.Text, out var function))
        {
            return Call(name, function.Arity, function.Apply);
        }

        Expr value = scope.LookUp(name);
        if (name.Text is not ("q" or "p"))
        {
            return value;
        }

        if (Take("["))
        {
            // An index that is not a constant names no component.
            double index = Group("]").Scalar ?? double.NaN;
            return scope.Pick(value, index, name);
        }

        RequireOutsidePairs(name);
        return value;
    }

    private Expr Call(Token name, int arity, Func<Expr[], Expr> function)
    {
        Expr[] arguments = Arguments(name, arity);
        bool addsComponents = name.Text.ToUpperInvariant() is "SUM" or "NORM" or "DOT";
        if (addsComponents || (arity == FormulaNames.AnyArity && arguments.Length == 1))
        {
            RequireOutsidePairs(name);
        }

        return function(arguments);
    }

    private Expr OverPairs(Token name)
    {
        RequireOutsidePairs(name);
        pairs = new PairSum(scope.SquaredDistances(name));
        Expr total = pairs.Total(Arguments(name, 1)[0]);
        pairs = null;
        return total;
    }

    /// <summary>There the components are the pairs, which must not meet those of another vector or be mixed.</summary>
    private void RequireOutsidePairs(Token token)
    {
        if (pairs is not null)
        {
            throw token.Error($"pairs(...) takes a function of the one number r. Move '{token.Text}' out of it.");
        }
    }

    private Expr[] Arguments(Token function, int count)
    {
        string close = Current.Text switch
        {
            "(" => ")",
            "[" => "]",
            _ => throw Unexpected($"'(' after {function.Text}"),
        };
        Advance();
        var arguments = new List<Expr>();
        if (count == FormulaNames.AnyArity)
        {
            do
            {
                arguments.Add(SumBefore(close));
            } while (Take(","));

            return Take(close) ? [.. arguments] : throw Unexpected($"'{close}'");
        }

        for (int i = 0; i < count; i++)
        {
            bool isLast = i == count - 1;
            arguments.Add(Group(isLast ? close : ","));
        }

        return [.. arguments];
    }
}
