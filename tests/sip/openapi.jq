# Prints whatever in a recorded call the OpenAPI file $api does not allow. A request's body is looked
# at only if it was accepted.
def resolved: if has("$ref") then .["$ref"] as $to | $api[0] | getpath($to[2:] / "/") else . end;

def faults($given):
  ($given | resolved) as $schema
  | if $schema.oneOf then
      select([$schema.oneOf[] as $choice | [faults($choice)]] | all(length > 0)) | "\(.) fits no choice"
    elif type as $type | [$schema.type] | flatten | map(sub("integer"; "number")) | index($type) | not then
      "\(.) is no \($schema.type)"
    elif $schema.enum and (IN($schema.enum[]) | not) then "\(.) is not among \($schema.enum)"
    elif type == "array" then .[] | faults($schema.items)
    elif type == "object" then
      (($schema.required // []) - keys | .[] | "\(.) is missing"),
      (to_entries[] | ($schema.properties[.key] // $schema.additionalProperties) as $inner
       | if $inner then .value | faults($inner) else "\(.key) is not described" end)
    else empty end;

def body_faults($holder): fromjson | faults($holder.content["application/json"].schema);

. as $call
| ([$api[0].paths | to_entries[]
    | select(.key as $path | $call.path | split("?")[0] | test("^" + ($path | gsub("{[^}]*}"; "[^/]+")) + "$"))
    | .value[$call.method | ascii_downcase]][0]) as $operation
| ($operation.responses[.status] | if . then resolved else . end) as $response
| if $response | not then "status \(.status) is not described"
  else (.reply | select(. != "") | body_faults($response)),
       (select(.status < "300") | .body | select(. != "") | body_faults($operation.requestBody))
  end
| "\($call.method) \($call.path): \(.)"
